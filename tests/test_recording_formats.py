"""Every format gives back what was written, and a bad file gets a message with its cure."""

import io
import json
import pickle
import re
import subprocess
import sys
import tarfile
import tracemalloc
import wave

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import savemat, wavfile

from onebit.recording import read_recording

RATE = 48_000
CODES = np.random.default_rng(0).integers(-128, 128, (200, 2))
X = (CODES[:, 0] + 1j * CODES[:, 1]) / 128
ARRAY = np.stack([X, 1j * X, X[::-1]], axis=1)


def parts(x):
    return np.ascontiguousarray(x).view(float)


def write_sigmf(folder, values, datatype, channels=1, name="capture", **info):
    sigmf = pytest.importorskip("sigmf")
    data = folder / f"{name}.sigmf-data"
    values.tofile(data)
    fields = {"datatype": datatype, "sample_rate": RATE, "num_channels": channels} | info
    handle = sigmf.SigMFFile(
        data_file=data, global_info={f"core:{key}": value for key, value in fields.items()}
    )
    handle.add_capture(0, {"core:frequency": 1e8})
    handle.tofile(data.with_suffix(".sigmf-meta"), skip_validate=True)
    return data.with_suffix(".sigmf-meta"), handle


def edit(meta, change):
    metadata = json.loads(meta.read_text())
    change(metadata)
    meta.write_text(json.dumps(metadata))


def write_mat73(path, **variables):
    """Write as MATLAB does: a text header, reversed axes, and records for complex numbers."""
    h5py = pytest.importorskip("h5py")
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            stored = np.ascontiguousarray(np.atleast_2d(value).T)
            if stored.dtype.kind == "c":
                stored = stored.view([("real", float), ("imag", float)])
            file[name] = stored
            file[name].attrs["MATLAB_class"] = np.bytes_("double")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def write_mat5(path, **variables):
    savemat(path, variables)


def cut(path, keep):
    path.write_bytes(path.read_bytes()[:keep])


def assert_reads(path, expected, sample_rate=None, **options):
    """Check the whole file, a stretch, a cap, and a range past the end."""
    whole = read_recording(path, sample_rate, **options)
    assert whole.samples.dtype == complex
    assert_array_equal(whole.samples, expected)
    assert (whole.sample_rate, whole.total) == (RATE, len(expected))
    part = read_recording(path, sample_rate, start=7, count=50, **options)
    assert_array_equal(part.samples, expected[7:57])
    assert part.start == 7
    capped = read_recording(path, sample_rate, at_most=30, **options)
    assert_array_equal(capped.samples, expected[: 30 // expected[0].size])
    assert capped.total in (len(expected), None)
    for beyond in ({"start": 190, "count": 11}, {"start": 200}):
        with pytest.raises(ValueError, match="past its end"):
            read_recording(path, sample_rate, **beyond, **options)


@pytest.mark.parametrize(
    ("extension", "stored", "expected"),
    [
        ("cu8", (CODES + 128).astype("u1"), ((CODES + 0.5) / 127.5).view(complex)[:, 0]),
        ("cs8", CODES.astype("i1"), X),
        ("CS16", (CODES * 256).astype("<i2"), X),
        ("cf32", X.astype("<c8"), X),
        ("c64", X.astype("<c8"), X),
        ("CFile", X.astype("<c8"), X),
    ],
)
def test_raw(tmp_path, extension, stored, expected):
    path = tmp_path / f"capture.{extension}"
    stored.tofile(path)
    assert_reads(path, expected, RATE)
    assert_reads(path.rename(tmp_path / "capture.bin"), expected, RATE, format=extension)
    cut(tmp_path / "capture.bin", -1)
    with pytest.raises(ValueError, match="truncated"):
        read_recording(tmp_path / "capture.bin", RATE, extension, count=1)


@pytest.mark.parametrize(
    ("datatype", "stored", "expected"),
    [
        ("ci16_le", (CODES * 256).astype("<i2"), X),
        ("ci16_be", (CODES * 256).astype(">i2"), X),
        ("cu8", (CODES + 128).astype("u1"), X),
        ("cf32_le", ARRAY.astype("<c8"), ARRAY),
        ("cf64_le", ARRAY / 3, ARRAY / 3),
    ],
)
def test_sigmf(tmp_path, datatype, stored, expected):
    meta, handle = write_sigmf(tmp_path, stored, datatype, expected[0].size, description="d")
    assert_reads(meta, expected)
    recording = read_recording(meta.with_suffix(".sigmf-data"))
    assert_allclose(recording.samples, handle.read_samples(), rtol=1e-6)
    assert (recording.centre_frequency, recording.description) == (1e8, "d")
    assert read_recording(meta, 5.0).sample_rate == 5


@pytest.mark.parametrize("suffix", [".sigmf", ".sigmf.gz", ".sigmf.zip"])
def test_sigmf_archive(tmp_path, suffix):
    path = tmp_path / f"packed{suffix}"
    write_sigmf(tmp_path, ARRAY, "cf64_le", 3)[1].archive(path)
    path = path.rename(path.with_name(path.name.upper()))
    assert_reads(path, ARRAY)
    cut(path, min(3000, path.stat().st_size // 2))
    with pytest.raises(ValueError, match="truncated"):
        read_recording(path)


def test_sigmf_archive_of_two_recordings_is_refused(tmp_path):
    write_sigmf(tmp_path, X, "cf64_le", name="a")
    write_sigmf(tmp_path, X[::-1].copy(), "cf64_le", name="b")
    with tarfile.open(tmp_path / "both.sigmf", "w") as tar:
        for member in sorted(tmp_path.glob("?.sigmf-*")):
            tar.add(member, member.name)
    with pytest.raises(ValueError, match="holds 2 recordings"):
        read_recording(tmp_path / "both.sigmf")


def test_sigmf_pair_in_upper_case_with_a_byte_order_mark(tmp_path):
    meta, _ = write_sigmf(tmp_path, X, "cf64_le")
    meta.write_text(meta.read_text(), encoding="utf-8-sig")
    for file in list(tmp_path.iterdir()):
        file.rename(file.with_suffix(file.suffix.upper()))
    assert_reads(tmp_path / "capture.SIGMF-META", X)
    assert_reads(tmp_path / "capture.SIGMF-DATA", X)


def test_sigmf_data_set_with_its_own_name_header_and_trailer(tmp_path):
    meta, _ = write_sigmf(tmp_path, X, "cf64_le")
    (tmp_path / "other.bin").write_bytes(b"head:" + X.tobytes() + b"end")

    def change(metadata):
        del metadata["global"]["core:sha512"]
        metadata["global"] |= {"core:dataset": "other.bin", "core:trailing_bytes": 3}
        metadata["captures"][0]["core:header_bytes"] = 5

    edit(meta, change)
    assert_reads(meta, X)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda m: m["global"].pop("core:sample_rate"), "pass sample_rate"),
        (lambda m: m["global"].update({"core:sample_rate": 0}), "pass sample_rate"),
        (lambda m: m["global"].pop("core:datatype"), "core:datatype"),
        (lambda m: m["global"].update({"core:datatype": "ci12"}), "core:datatype"),
        (lambda m: m["global"].update({"core:datatype": "rf64_le"}), "real='analytic'"),
        (lambda m: m["global"].update({"core:num_channels": 0}), "core:num_channels"),
        (lambda m: m["global"].update({"core:dataset": "../x"}), "only a file name"),
        (lambda m: m.update(captures=5), "not valid SigMF"),
        (lambda m: m.clear(), "lacks 'global'"),
    ],
)
def test_bad_sigmf_metadata(tmp_path, change, message):
    meta, _ = write_sigmf(tmp_path, X, "cf64_le")
    edit(meta, change)
    with pytest.raises(ValueError, match=message):
        read_recording(meta)


@pytest.mark.parametrize(
    ("suffix", "keep"), [("data", -3), ("data", -16), ("data", 0), ("meta", 100)]
)
def test_truncated_sigmf(tmp_path, suffix, keep):
    meta, _ = write_sigmf(tmp_path, X, "cf64_le")
    cut(meta.with_suffix(f".sigmf-{suffix}"), keep)
    with pytest.raises(ValueError, match="truncated"):
        read_recording(meta, count=10)
    meta.with_suffix(".sigmf-data").unlink()
    with pytest.raises((FileNotFoundError, ValueError), match=r"missing|truncated"):
        read_recording(meta)


@pytest.mark.parametrize("kind", ["u1", "i2", "24", "i4", "f4"])
def test_wav(tmp_path, kind):
    path = tmp_path / "capture.WAV"
    if kind == "24":
        with wave.open(str(path), "wb") as file:
            file.setparams((2, 3, RATE, 0, "NONE", ""))
            file.writeframes((CODES << 16).astype("<i4").view("u1").reshape(-1, 4)[:, :3].tobytes())
    else:
        stored = {"u1": CODES + 128, "i2": CODES << 8, "i4": CODES << 24, "f4": CODES / 128}
        wavfile.write(path, RATE, stored[kind].astype(kind))
    assert_reads(path, X)
    for keep in (-24, 30, 6):
        cut(path, keep)
        with pytest.raises(ValueError, match="truncated"):
            read_recording(path, count=1)


def test_wav_from_sdr_programs(tmp_path):
    path = tmp_path / "capture.wav"
    wavfile.write(path, RATE, (CODES << 8).astype("i2"))
    plain = path.read_bytes()
    body = plain[8:36] + b"auxi\x04\0\0\0abcd" + plain[36:]
    path.write_bytes(b"RIFF" + len(body).to_bytes(4, "little") + body)
    assert_reads(path, X)
    path.write_bytes(plain + plain[44:])  # the recorder stopped before it updated the header
    with pytest.raises(ValueError, match="header covers only"):
        read_recording(path)


def test_real_signal(tmp_path):
    path, turns = tmp_path / "mono.wav", 2j * np.pi * 13 * np.arange(200) / 200
    wavfile.write(path, RATE, np.exp(turns).real)
    with pytest.raises(ValueError, match=r"only real numbers.*real='analytic'"):
        read_recording(path)
    assert_allclose(read_recording(path, real="analytic").samples, np.exp(turns), atol=1e-12)
    assert read_recording(path, real="pairs").sample_rate == RATE / 2


@pytest.mark.parametrize(
    ("stored", "expected", "options"),
    [
        (X.astype(">c8"), X, {}),
        (X[None], X, {}),
        (np.asfortranarray(ARRAY), ARRAY, {}),
        (ARRAY.T, ARRAY, {"time_axis": 1}),
        (parts(X), X, {"real": "pairs"}),
        (CODES, 128 * X, {"real": "pairs"}),
        (CODES.T, 128 * X, {"real": "pairs", "time_axis": 1}),
        (parts(ARRAY).reshape(-1, 3, 2), ARRAY, {"real": "pairs"}),
        (np.rec.fromarrays([X.imag, X.real], names="Q,I"), X, {}),
    ],
)
def test_npy(tmp_path, stored, expected, options):
    path = tmp_path / "capture.npy"
    np.save(path, stored)
    assert_reads(path, expected, RATE, **options)
    for keep in (-16, 20):
        cut(path, keep)
        with pytest.raises(ValueError, match="truncated"):
            read_recording(path, RATE, count=1, **options)


@pytest.mark.parametrize(
    ("stored", "message"),
    [
        (CODES, "real='pairs'"),
        (ARRAY.T, "time_axis=1"),
        (ARRAY.reshape(20, 10, 3), "has shape"),
        (X[:0], "no samples"),
        (np.array(["1+2j"]), "as numbers"),
        (np.r_[X, np.nan], "NaN or infinity at sample 200"),
    ],
)
def test_bad_npy(tmp_path, stored, message):
    np.save(tmp_path / "capture.npy", stored)
    with pytest.raises(ValueError, match=message):
        read_recording(tmp_path / "capture.npy", RATE)


def test_npy_of_several_arrays_is_not_read_as_its_first(tmp_path):
    with (tmp_path / "capture.npy").open("wb") as file:
        np.save(file, X)
        np.save(file, X)
    with pytest.raises(ValueError, match="after its first array"):
        read_recording(tmp_path / "capture.npy", RATE)


def test_pickles_are_never_loaded(tmp_path):
    witness, path = tmp_path / "unpickled", tmp_path / "capture.npy"

    class Trap:
        def __reduce__(self):
            return witness.touch, ()

    inside = io.BytesIO()
    np.save(inside, np.array([Trap()]))
    for content in (inside.getvalue(), pickle.dumps(Trap())):
        path.write_bytes(content)
        with pytest.raises(ValueError, match="pickles are never read"):
            read_recording(path, RATE)
    assert not witness.exists()


def test_only_an_array_may_lack_a_sample_rate(tmp_path):
    np.save(tmp_path / "array.npy", ARRAY)
    np.save(tmp_path / "tone.npy", X)
    assert read_recording(tmp_path / "array.npy").sample_rate is None
    with pytest.raises(ValueError, match="pass sample_rate"):
        read_recording(tmp_path / "tone.npy")


@pytest.mark.parametrize("write", [write_mat5, write_mat73])
def test_matlab(tmp_path, write):
    path = tmp_path / "capture.MAT"
    write(path, iq=X, t=np.arange(200.0), Fs=float(RATE))
    assert_reads(path, X)
    write(path, I=X.real, Q=X.imag)
    assert_reads(path, X, RATE)
    write(path, a=X, b=ARRAY, c=ARRAY.T, re=X.real, im=X.imag)
    assert_reads(path, ARRAY, RATE, variable="b")
    assert_reads(path, ARRAY, RATE, variable="c", time_axis=1)
    assert_reads(path, X, RATE, variable="re, im")
    for variable, message in [
        (None, r"several.*'a', 'b', 'c'.*variable="),
        ("d", "pass one of"),
        ("re", "only real"),
        ("a,b", "two real variables"),
    ]:
        with pytest.raises(ValueError, match=message):
            read_recording(path, RATE, variable=variable)
    write(path, iq=X)
    for keep in (-50, 600, 130, 50):
        cut(path, keep)
        with pytest.raises(ValueError, match="truncated"):
            read_recording(path, RATE)


def test_matlab_structure(tmp_path):
    capture = {"iq": X, "sample_rate": RATE, "note": "text"}
    savemat(tmp_path / "capture.mat", {"capture": capture}, do_compression=True)
    assert_reads(tmp_path / "capture.mat", X)
    assert_reads(tmp_path / "capture.mat", X, variable="capture.iq")


def rows(template, samples=X):
    return "".join(template.format(k=k, i=x.real, q=x.imag) + "\n" for k, x in enumerate(samples))


CLEAN = "I,Q\n" + rows("{i},{q}")
TABLES = {
    "clean": CLEAN.encode(),
    "no headings": rows("{i},{q}").encode(),
    "byte-order mark": CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "old Macintosh": CLEAN.replace("\n", "\r").encode(),
    "Unicode text": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 unmarked": CLEAN.encode("utf-16-be"),
    "German": ("sep=;\nMeßreihe\n" + CLEAN.replace(",", ";").replace(".", ",")).encode("cp1252"),
    "quoted commas": rows('"{i}","{q}"').replace(".", ",").encode(),
    "title and gaps": ("Run 3,,\nrate,48000,\n,,\nI,Q,\n" + rows("{i},{q},\n,,")).encode(),
    "other columns": ("t,Imag (V),note,Real (V)\ns,V,-,V\n" + rows('{k},{q},"a,b",{i}')).encode(),
    "pandas": (",re,im\n" + rows("{k},{i},{q}")).encode(),
    "savetxt": ("# I Q\n" + rows("{i:.18e} {q:.18e}")).encode(),
    "savetxt with more": ("# I Q n\n" + rows("{i} {q} {k}")).encode(),
    "semicolons in a note": ("I,Q,note\n" + rows("{i},{q},a; b")).encode(),
    "accounting": re.sub(r"-([\d.]+)", r"(\1)", CLEAN).encode(),
    "MATLAB": rows("{i}{q:+}i").encode(),
    "NumPy complex": rows(" ({i:.9e}{q:+.9e}j)").encode(),
    "typeset": CLEAN.replace("-", "−").replace(",", "\xa0,").encode(),
}


@pytest.mark.parametrize("name", TABLES)
def test_csv_as_programs_save_it(tmp_path, name):
    (tmp_path / "capture.CSV").write_bytes(TABLES[name])
    assert_reads(tmp_path / "capture.CSV", X, RATE)


@pytest.mark.parametrize(
    ("text", "expected", "options"),
    [
        ("t,CH1,CH2\n" + rows("{k},{i},{q}"), X, {"columns": ["ch1", "ch2"]}),
        (rows("{k},{q},{i}"), X, {"columns": [2, "1"]}),
        ("I0,I1,Q0,Q1\n" + rows("{i},{q},{q},{i}"), np.c_[X, 1j * X.conj()], {}),
        (rows("{i}\n{q}"), X, {"real": "pairs"}),
        (rows("{i:,.0f};{q:,.0f}", X * 12800), X * 12800, {"decimal": "."}),
    ],
    ids=["headings", "numbers", "channels", "interleaved", "thousands"],
)
def test_csv_options(tmp_path, text, expected, options):
    (tmp_path / "capture.csv").write_text(text)
    assert_reads(tmp_path / "capture.csv", expected, RATE, **options)


BAD_TABLES = {
    "truncated or has a gap: line 202": CLEAN + "0.5",
    "'#N/A' at line 202": CLEAN + "#N/A,0.5\n",
    "'NaN' at line 1": "NaN,NaN\n" + rows("{i},{q}"),
    "4 cells at line 202": CLEAN + "0,5,0,25\n",
    "summary row at line 202": "n,I,Q\n" + rows("{k},{i},{q}") + "Total,3,4\n",
    "line 602.*decimal=": "I;Q\n" + "1;2\n" * 600 + "1.234;5\n",
    "'time', 'volts'.*columns=": "time,volts\n" + rows("{k}{k},{i}"),
    "2 columns.*columns=": rows("{k}{k},{i}"),
    "3 columns.*columns=": rows("{i},{q},{i}"),
    "only real numbers": "I\n" + rows("{i}"),
    "decimal commas": "volts\n" + rows("{i}").replace(".", ","),
    "5 headings over 4 columns": "time (s) I Q gain\n" + rows("{k} {i} {q} 1"),
    "repeats a heading": "I,Q,I\n" + rows("{i},{q},{i}"),
    "no samples": "I,Q\n",
}


@pytest.mark.parametrize("message", BAD_TABLES)
def test_bad_csv(tmp_path, message):
    (tmp_path / "capture.csv").write_text(BAD_TABLES[message])
    with pytest.raises(ValueError, match=message):
        read_recording(tmp_path / "capture.csv", RATE)


def test_csv_stretch_stops_reading_and_does_not_claim_a_total(tmp_path):
    (tmp_path / "capture.csv").write_text(CLEAN + "never,parsed\n")
    assert read_recording(tmp_path / "capture.csv", RATE, count=100).total is None


@pytest.mark.skipif(sys.platform == "win32", reason="needs sparse files")
@pytest.mark.parametrize("name", ["big.cf32", "big.sigmf-data", "big.npy", "big.wav"])
def test_stretch_of_a_huge_file(tmp_path, name):
    path, total = tmp_path / name, 500_000_000
    if name == "big.sigmf-data":
        write_sigmf(tmp_path, X.astype("<c8"), "cf32_le", name="big")
    with path.open("wb") as file:
        if name == "big.npy":
            header = {"descr": "<c8", "fortran_order": False, "shape": (total,)}
            np.lib.format.write_array_header_1_0(file, header)
        if name == "big.wav":
            small = io.BytesIO()
            wavfile.write(small, RATE, np.zeros((1, 2), "f4"))
            head = small.getvalue()[8:-12] + (8 * total).to_bytes(4, "little")
            file.write(b"RIFF" + (len(head) + 8 * total).to_bytes(4, "little") + head)
        file.seek(8 * (total - len(X)), 1)
        file.write(X.astype("<c8").tobytes())
    tracemalloc.start()
    try:
        recording = read_recording(path, RATE, start=total - len(X))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert_array_equal(recording.samples, X)
    assert recording.total == total
    assert peak < 1e7
    with pytest.raises(ValueError, match="start and count"):
        read_recording(path, RATE)
    path.unlink()


@pytest.mark.parametrize(
    ("name", "options", "error", "message"),
    [
        ("absent.cf32", {}, FileNotFoundError, "does not exist"),
        (".", {}, FileNotFoundError, "not a regular file"),
        ("a.bin", {}, ValueError, "pass format"),
        ("a.npy", {"format": "cf32"}, ValueError, "format='npy'"),
        ("a.bin", {"format": "wav"}, ValueError, "no WAV header"),
        ("a.npy", {"variable": "x"}, ValueError, "does not apply"),
        ("a.npy", {"real": "yes"}, ValueError, "pass one of"),
        ("a.npy", {"start": -1}, ValueError, "start=-1"),
        ("a.npy", {"count": 1.5}, TypeError, "count=1.5"),
    ],
)
def test_bad_arguments(tmp_path, name, options, error, message):
    np.save(tmp_path / "a.npy", X)
    X.tofile(tmp_path / "a.bin")
    with pytest.raises(error, match=message):
        read_recording(tmp_path / name, RATE, **options)


def test_missing_package_names_the_extra(tmp_path, monkeypatch):
    write_mat73(tmp_path / "capture.mat", iq=X)
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(ImportError, match=r"h5py.*extra 'recording'"):
        read_recording(tmp_path / "capture.mat", RATE)


def test_import_is_lazy():
    code = "import sys, onebit.recording; print({'sigmf', 'h5py', 'scipy.io'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_wav_whose_data_chunk_stops_short(tmp_path):
    path = tmp_path / "capture.wav"
    wavfile.write(path, RATE, (CODES << 8).astype("i2"))
    whole = path.read_bytes()
    path.write_bytes(whole[:40] + (400).to_bytes(4, "little") + whole[44:])
    with pytest.raises(ValueError, match="truncated or damaged"):
        read_recording(path)


@pytest.mark.parametrize(
    "text",
    [
        "0,1\n" + "".join(f"{x.real},{x.imag}\n" for x in X),
        ",0\n" + "".join(f"{k},{x:.8f}\n" for k, x in enumerate(X)),
    ],
    ids=["parts", "indexed complex"],
)
def test_csv_with_the_numbered_headings_of_pandas(tmp_path, text):
    (tmp_path / "capture.csv").write_text(text)
    assert_reads(tmp_path / "capture.csv", X, RATE)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("".join(f"{k / 48e3:.6f},{x.real}\n" for k, x in enumerate(X)), "which are I and Q"),
        (",".join(f"{x:.8f}" for x in X), "more channels than samples"),
    ],
    ids=["rounded times", "one row"],
)
def test_csv_that_is_not_what_it_looks_like(tmp_path, text, message):
    (tmp_path / "capture.csv").write_text(text)
    with pytest.raises(ValueError, match=message):
        read_recording(tmp_path / "capture.csv", RATE)
