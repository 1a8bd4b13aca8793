"""Files in the forms that recorders and instruments write: read whole, or refused by name."""

import io
import json
import re
import struct
import tarfile
import zipfile

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.io import savemat, wavfile
from test_recording_formats import CODES, RATE, X, assert_reads, rows, write_mat73

from onebit.recording import read_recording

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

PCM = (CODES << 8).astype("<i2").tobytes()
CF32 = X.astype("<c8").tobytes()


@pytest.fixture
def put(tmp_path):
    def write(name, data):
        (tmp_path / name).write_bytes(data.encode() if isinstance(data, str) else data)
        return tmp_path / name

    return write


# WAV


def chunk(name, body, size=None, order="<"):
    stated = len(body) if size is None else size
    return name + struct.pack(order + "I", stated) + body + bytes(len(body) % 2)


def layout(code=1, size=2, order="<", more=b""):
    fields = struct.pack(order + "HHIIHH", code, 2, RATE, 2 * size * RATE, 2 * size, 8 * size)
    return chunk(b"fmt ", fields + more, order=order)


def riff(body, size=None):
    return chunk(b"RIFF", b"WAVE" + body, size)


def rf64(data_size=None):
    body = layout() + chunk(b"data", PCM, 2**32 - 1)
    sizes = struct.pack("<QQQI", len(body) + 40, len(PCM) if data_size is None else data_size, 0, 0)
    return chunk(b"RF64", b"WAVE" + chunk(b"ds64", sizes) + body, 2**32 - 1)


KIWI = layout() + b"".join(
    chunk(b"kiwi", bytes(10)) + chunk(b"data", PCM[k : k + 96]) for k in range(0, len(PCM), 96)
)
PLAIN = riff(layout() + chunk(b"data", PCM))


@pytest.mark.parametrize(
    "data",
    [
        riff(KIWI),
        rf64(),
        PLAIN + b"TAG".ljust(128),
        riff(layout() + chunk(b"data", PCM), len(PLAIN)),
        riff(layout() + chunk(b"odd ", b"x") + chunk(b"data", PCM) + chunk(b"LIST", b"INFO")),
    ],
    ids=["KiwiSDR", "RF64", "tagged", "size counts its own bytes", "other chunks"],
)
@pytest.mark.parametrize("format", ["wav", "wav-unfinished"])
def test_wav_is_read_whole(put, data, format):
    assert_reads(put("a.wav", data), X, format=format)


def test_every_stretch_across_data_chunks(put):
    path = put("a.wav", riff(KIWI))
    for start in (0, 23, 24, 25, 191):
        for count in (1, 2, 9, 200 - start):
            found = read_recording(path, start=start, count=count).samples
            assert_array_equal(found, X[start : start + count])


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("extensible", [False, True])
@pytest.mark.parametrize("size", [2, 3, 4, 6])
def test_wav_agrees_with_scipy(put, order, extensible, size):
    guid = struct.pack(order + "IHH", 1, 0, 16) + bytes.fromhex("800000aa00389b71")
    more = struct.pack(order + "HHI", 22, 8 * size, 3) + guid if extensible else b""
    samples = np.random.default_rng(0).bytes(400 * size)
    body = layout(0xFFFE if extensible else 1, size, order, more)
    body += chunk(b"data", samples, order=order)
    path = put("a.wav", chunk(b"RIFF" if order == "<" else b"RIFX", b"WAVE" + body, order=order))
    frames = wavfile.read(path)[1]
    assert_reads(path, (frames / 2.0 ** (8 * frames.itemsize - 1)).view(complex)[:, 0])


UNFINISHED = {
    "interrupted": riff(layout() + chunk(b"data", PCM, 0), 36),
    "no lengths at all": riff(layout() + chunk(b"data", PCM, 0), 0),
    "piped": riff(layout() + chunk(b"data", PCM, 2**32 - 1), 2**32 - 1),
    "a few samples behind": riff(layout() + chunk(b"data", PCM, len(PCM) - 8)),
    "cut inside a sample": riff(layout() + chunk(b"data", PCM + b"ab", 9000), 9036),
    "KiwiSDR cut inside a stamp": riff(KIWI + b"kiwi\n\0\0\0ab", 9000),
    "RF64 half counted": rf64(400),
    "RF64 not counted": rf64(0),
    "RF64 cut": rf64(9000),
}


def test_a_few_bytes_after_a_whole_wav_are_reported(put):
    with pytest.warns(UserWarning, match="ends with 11 bytes"):
        assert_reads(put("a.wav", PLAIN + b"end of take"), X)


@pytest.mark.parametrize("name", UNFINISHED)
def test_unfinished_wav_needs_the_option_that_the_refusal_names(put, name):
    path = put("a.wav", UNFINISHED[name])
    with pytest.raises(ValueError, match="format='wav-unfinished'"):
        read_recording(path)
    with pytest.raises(ValueError, match="has a header"):
        read_recording(path, RATE, "cs16")
    assert_reads(path, X, format="wav-unfinished")


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (PLAIN + PLAIN, "several WAV files"),
        (riff(layout(7) + chunk(b"data", PCM)), "compressed"),
        (riff(KIWI + layout(size=4) + chunk(b"data", PCM)), "one layout"),
        (riff(layout() + chunk(b"data", PCM[:6]) + chunk(b"data", PCM[6:])), "whole number"),
    ],
)
def test_rare_wav_is_refused_by_name(put, data, message):
    with pytest.raises(ValueError, match=message):
        read_recording(put("a.wav", data))


@pytest.mark.parametrize("alignment", [2, 8])
def test_wav_whose_alignment_contradicts_its_depth(put, alignment):
    fields = struct.pack("<HHIIHH", 1, 2, RATE, 4 * RATE, alignment, 16)
    with pytest.raises(ValueError, match="16-bit samples in"):
        read_recording(put("a.wav", riff(chunk(b"fmt ", fields) + chunk(b"data", PCM))))


# Packed signs


@pytest.mark.parametrize(("ending", "order"), [("", "big"), ("-lsb", "little")])
def test_packed_signs(put, ending, order):
    signs = np.where(CODES >= 0, 1.0, -1.0).ravel()
    path = put("a.bin", np.packbits(signs > 0, bitorder=order).tobytes())
    for format, expected in [("s1", signs), ("cs1", signs.view(complex))]:
        for start, count in [(0, None), (3, 1), (5, 14), (199, 1)]:
            found = read_recording(path, RATE, format + ending, start=start, count=count)
            assert_array_equal(found.samples, expected[start:][:count])
            assert found.total == expected.size
    paired = read_recording(path, RATE, "s1" + ending, real="pairs")
    assert_array_equal(paired.samples, signs.view(complex))


# SigMF


def metadata(captures, **info):
    info = {"datatype": "cf32_le", "sample_rate": RATE} | info

    def core(fields):
        return {f"core:{key}": value for key, value in fields.items()}

    return json.dumps({"global": core(info), "captures": [core(c) for c in captures]})


def sigmf(put, captures, data=CF32, **info):
    put(info.get("dataset", "a.sigmf-data"), data)
    return put("a.sigmf-meta", metadata(captures, **info))


FIRST = {"frequency": 1e8, "datetime": "2025-01-02T03:04:05.000000Z"}


@pytest.mark.parametrize("offset", [0, 1000])
@pytest.mark.parametrize(
    ("second", "reason"),
    [
        ({"frequency": 2e8}, "retuned from 100,000,000 Hz to 200,000,000 Hz"),
        ({"global_index": 5000}, "dropped"),
        ({"datetime": "2025-01-02T03:04:05.003000Z"}, "jump of 0.0005 s"),
    ],
)
def test_sigmf_is_not_joined_across_a_break_in_silence(put, offset, second, reason):
    captures = [FIRST | {"sample_start": offset}, second | {"sample_start": offset + 120}]
    path = sigmf(put, captures, offset=offset)
    with pytest.warns(UserWarning, match=f"{reason}.* at sample 120.*start=120"):
        before = read_recording(path)
    assert_array_equal(before.samples, X[:120])
    assert (before.total, before.centre_frequency) == (200, 1e8)
    after = read_recording(path, start=120)
    assert_array_equal(after.samples, X[120:])
    assert after.centre_frequency == second.get("frequency", 1e8)
    assert len(read_recording(path, count=120).samples) == 120
    with pytest.warns(UserWarning, match="read across 1 such"):
        assert_array_equal(read_recording(path, count=121).samples, X[:121])


@pytest.mark.parametrize(
    ("third", "reason"),
    [
        ({"frequency": 2e8}, "retuned"),
        ({"global_index": 5000}, "dropped"),
        ({"datetime": "2025-01-02T03:05:05.000000Z"}, "jump of 60 s"),
    ],
)
def test_sigmf_break_behind_a_capture_that_states_nothing(put, third, reason):
    captures = [FIRST | {"sample_start": 0}, {"sample_start": 100}, third | {"sample_start": 120}]
    with pytest.warns(UserWarning, match=f"{reason}.* at sample 120"):
        assert_array_equal(read_recording(sigmf(put, captures)).samples, X[:120])


def test_sigmf_index_that_only_one_capture_repeats_is_no_break(put):
    captures = [{"sample_start": 0, "global_index": 500}, {"sample_start": 100}]
    assert_reads(sigmf(put, [*captures, {"sample_start": 120, "global_index": 620}]), X)


def test_sigmf_extension_is_refused_only_if_required(put):
    extension = {"name": "packed", "version": "1.0.0", "optional": True}
    assert_reads(sigmf(put, [], extensions=[extension]), X)
    with pytest.raises(ValueError, match="extension 'packed'"):
        read_recording(sigmf(put, [], extensions=[extension | {"optional": False}]))


@pytest.mark.parametrize("name", ["a.cf32", "a.dat", "a.wav"])
def test_sigmf_data_set_is_read_by_its_own_name(put, name):
    path = sigmf(put, [{"header_bytes": 8}], b"HEADER!!" + CF32, dataset=name)
    assert_reads(path.with_name(name), X)
    assert_reads(put("a.cfile", CF32), X, RATE)  # the metadata is not about this one


@pytest.mark.parametrize("kind", ["captures", "annotations"])
def test_sigmf_metadata_past_the_last_sample(put, kind):
    path = sigmf(put, [{"sample_start": 0}])
    fields = json.loads(path.read_text()) | {"annotations": []}
    fields[kind].append({"core:sample_start": 900, "core:header_bytes": 8})
    path.write_text(json.dumps(fields))
    with pytest.warns(UserWarning, match="reaches sample 900 but holds 200"):
        assert_array_equal(read_recording(path).samples, X)


def test_sigmf_captures_that_continue_are_joined(put):
    later = {"frequency": 1e8, "datetime": "2025-01-02T03:04:05.0025Z", "global_index": 620}
    captures = [FIRST | {"sample_start": 0, "global_index": 500}, later | {"sample_start": 120}]
    data = b"head" + CF32[:960] + b"again" + CF32[960:]
    captures[0]["header_bytes"], captures[1]["header_bytes"] = 4, 5
    assert_reads(sigmf(put, captures, data, dataset="a.dat"), X)


def test_sigmf_offset_that_leaves_the_tuning_in_doubt(put):
    captures = [{"sample_start": 0, "frequency": 1e8}, {"sample_start": 120, "frequency": 2e8}]
    with pytest.raises(ValueError, match="delete core:offset"):
        read_recording(sigmf(put, captures, offset=1000))
    assert read_recording(sigmf(put, captures[:1], offset=1000)).centre_frequency == 1e8


@pytest.mark.parametrize("name", ["a.sigmf", "a.sigmf.gz", "a.tgz", "a.sigmf.zip", "a.zip"])
def test_archive_made_on_macos(tmp_path, name):
    members = {"a/a.sigmf-meta": metadata([]).encode(), "a/a.sigmf-data": CF32}
    twins = "__MACOSX/a/._" if name.endswith("zip") else "a/._"
    members |= {twins + member[2:]: b"\0\5\26\7" + bytes(60) for member in members}
    if name.endswith("zip"):
        with zipfile.ZipFile(tmp_path / name, "w") as archive:
            for member, data in members.items():
                archive.writestr(member, data)
    else:
        with tarfile.open(tmp_path / name, "w:gz" if name.endswith("gz") else "w") as archive:
            for member, data in members.items():
                info = tarfile.TarInfo(member)
                info.size = len(data)
                archive.addfile(info, io.BytesIO(data))
    assert_reads(tmp_path / name, X)


def test_sigmf_collection_is_refused_by_name(put):
    with pytest.raises(ValueError, match=r"collection.*pass the \.sigmf-meta"):
        read_recording(put("a.sigmf-collection", '{"collection": {}}'))


# Names of raw files


@pytest.mark.parametrize(
    ("name", "data", "tuning"),
    [
        ("gqrx_20250102_030405_100000000_48000_fc.raw", CF32, 1e8),
        ("g002_868.3M_48k.cs16", PCM, 868.3e6),
    ],
)
def test_name_states_the_rate_and_tuning(put, name, data, tuning):
    assert_reads(put(name, data), X)
    recording = read_recording(put(name, data), 5.0)
    assert (recording.sample_rate, recording.centre_frequency) == (5, tuning)


def test_what_a_name_does_not_state(put):
    assert_reads(put("usrp_sc16.dat", PCM), X, RATE)
    with pytest.raises(ValueError, match="pass sample_rate"):
        read_recording(put("tone_10k.cs16", PCM))
    for name in ("usrp_samples.dat", "sc16_to_fc32.dat", "complex_run.bin", "run_sc16.txt"):
        with pytest.raises(ValueError, match="pass format"):
            read_recording(put(name, PCM), RATE)


# MATLAB


def test_matlab_object_beside_the_samples(put):
    def element(kind, body):
        return struct.pack("<II", kind, len(body)) + body + bytes(-len(body) % 8)

    def matrix(kind, *parts):
        return element(14, element(6, struct.pack("<II", kind, 0)) + b"".join(parts))

    def unnamed(kind, stored, data):
        shape = element(5, struct.pack("<ii", 8, 1))
        return matrix(kind, shape, element(1, b""), element(stored, data))

    names = (element(1, word) for word in (b"label", b"MCOS", b"string"))
    an_object, workspace = matrix(17, *names, unnamed(13, 6, bytes(32))), unnamed(9, 2, bytes(8))
    for variables, options in [({"iq": X}, {}), ({"iq": X.view(float)}, {"real": "pairs"})]:
        plain = io.BytesIO()
        savemat(plain, variables | {"fs": RATE})
        assert_reads(put("a.mat", plain.getvalue() + 2 * an_object + workspace), X, **options)


def write_nested(path, **variables):
    nested = {}
    for name, value in variables.items():
        *structs, last = name.split("/")
        home = nested
        for struct_ in structs:
            home = home.setdefault(struct_, {})
        home[last] = value
    savemat(path, nested)


@pytest.mark.parametrize("write", [write_nested, write_mat73])
def test_matlab_rate_belongs_to_the_samples(tmp_path, write):
    path = tmp_path / "a.mat"
    for samples, rate in [("rx/iq", "rx/fs"), ("rx/iq", "fs"), ("iq", "params/fs")]:
        write(path, **{samples: X, rate: RATE, "audio/fs": 8000.0})
        assert_reads(path, X)
    write(path, **{"rx/iq": X, "rx/meta/fs": RATE, "fs": 8000.0})
    assert_reads(path, X)
    for samples, rate in [("rx/iq", "audio/fs"), ("iq", "audio/fs"), ("iq", "audio/meta/fs")]:
        write(path, **{samples: X, rate: 8000.0})
        with pytest.raises(ValueError, match="pass sample_rate"):
            read_recording(path)


# Tables


def analyser(radix, spell, bus="[7:0]"):
    heading = f"Sample in Buffer,Sample in Window,TRIGGER,rx/data_i{bus},rx/data_q{bus}\n"
    heading += f"Radix - UNSIGNED,UNSIGNED,UNSIGNED,{radix},{radix}\n"
    return heading + "".join(f"{k},{k},0,{spell(i)},{spell(q)}\n" for k, (i, q) in enumerate(CODES))


@pytest.mark.parametrize("columns", [None, [3, 4], ["rx/data_i[7:0]", "rx/data_q[7:0]"]])
def test_logic_analyser(put, columns):
    assert_reads(put("a.csv", analyser("SIGNED", str)), 128 * X, RATE, columns=columns)
    for radix, style in [("HEX", "02x"), ("OCTAL", "03o"), ("BINARY", "08b")]:
        path = put("a.csv", analyser(radix, lambda code, style=style: format(code % 256, style)))
        with pytest.warns(UserWarning, match="two's complement"):
            assert_reads(path, 128 * X, RATE, columns=columns)


def test_hexadecimal_that_looks_decimal(put):
    path = put("a.csv", "n,i[11:0],q[11:0]\nRadix - UNSIGNED,HEX,HEX\n0,010,1e2\n1,020,3e8\n")
    assert_array_equal(read_recording(path, RATE).samples, [16 + 482j, 32 + 1000j])
    for text in (analyser("HEX", abs, bus=""), analyser("ASCII", abs)):
        with pytest.raises(ValueError, match=r"radix (HEX|ASCII).*export it as SIGNED"):
            read_recording(put("a.csv", text), RATE)


def timed(template, unit=1.0, first=0.0, samples=X):
    return "".join(
        template.format(t=(first + k / RATE) / unit, i=x.real, q=x.imag) + "\n"
        for k, x in enumerate(samples)
    )


BESIDE = rows(",,,{k},{i},{q}").replace(",,,0,", "Record Length,2e2,,0,", 1)
INSTRUMENTS = {
    "preamble": ("SampleRate,48000\nCentre,1000000\n" + rows("{i},{q}"), None),
    "remark": ("# taken on the roof, at noon, in rain\n" + rows("{i},{q}"), None),
    "remark with one comma": ("# on the roof, antenna A\n" + rows("{i},{q}"), None),
    "remark over pandas' numbering": ("# roof, noon\n0,1\n" + rows("{i:.7f},{q:.7f}"), [0, 1]),
    "title with polar words": ("Power and phase test\n" + rows("{i},{q}"), [0, 1]),
    "preamble and headings": ("Model,X1\nPoints,200\n\nT,A,B\n" + rows("{k},{i},{q}"), [1, 2]),
    "preamble beside the data": (BESIDE.replace(",,,1,", "Source,CH1,,1,", 1), [4, 5]),
    "settings in the unit row": (
        "X,CH1,CH2,Start,Increment,\nSequence,Volt,Volt,-1e-3,2e-5\n" + rows("{k},{i},{q},"),
        ["CH1", "CH2"],
    ),
    "the same by number": (
        "X,CH1,CH2,Start,Increment,\nSequence,Volt,Volt,-1e-3,2e-5\n" + rows("{k},{i},{q},"),
        [1, 2],
    ),
    "clock times": ("rate,48000\n" + rows("12:00:00.{k:03},{i},{q}"), [1, 2]),
    "polar beside I and Q": ("mag,phase,I,Q\n" + rows("1,2,{i},{q}"), None),
    "commented Q before I": ("# imag, real\n" + rows("{q} {i}"), None),
}


@pytest.mark.parametrize("name", INSTRUMENTS)
def test_instrument_table(put, name):
    text, columns = INSTRUMENTS[name]
    assert_reads(put("a.csv", text), X, RATE, columns=columns)


@pytest.mark.parametrize("first", ["0.5x,0.25", "0.5,oops", "0.5", "nan,0.25", "about 0.5,0.25"])
def test_damaged_first_row_is_not_taken_for_a_preamble(put, first):
    with pytest.raises(ValueError, match="line 2"):
        read_recording(put("a.csv", f"rate,48000\n{first}\n" + rows("{i},{q}")), RATE)


@pytest.mark.parametrize("heading", ["magnitude,phase", "# magnitude,phase", "% Amp (dB), Angle"])
@pytest.mark.parametrize("delimiter", ", ")
@pytest.mark.parametrize("options", [{}, {"columns": [0, 1]}, {"real": "pairs"}])
def test_polar_table_is_refused(put, heading, delimiter, options):
    path = put("a.csv", f"{heading}\n" + rows("{i}" + delimiter + "{q}"))
    with pytest.raises(ValueError, match=r"polar.*cos\(phase\)"):
        read_recording(path, RATE, **options)


def test_commented_heading_can_name_a_column_of_times(put):
    with pytest.raises(ValueError, match="only real numbers"):
        read_recording(put("a.csv", "# time (s),volts\n" + timed("{t},{i}")))


CLOCKS = {
    "seconds": ("time (s),I,Q\n" + timed("{t:.9f},{i},{q}"), None),
    "rounded": ("Time [ms],I,Q\n" + timed("{t:.3f},{i},{q}", 1e-3, -0.002), None),
    "suffix": ("I,Q,t_us\n" + timed("{i},{q},{t}", 1e-6), None),
    "micro sign": (
        "Zeit (µs);I;Q\n" + timed("{t:.2f};{i};{q}", 1e-6).replace(".", ","),
        None,
    ),
    "unit row": ("x-axis,1,2\nsecond,Volt,Volt\n" + timed("{t:.6E},{i},{q}"), [1, 2]),
    "bracketed unit row": ("Time,A,B\n(ms),(V),(V)\n\n" + timed("{t},{i},{q}", 1e-3), ["A", "B"]),
}


@pytest.mark.parametrize("name", CLOCKS)
def test_time_column_gives_the_rate(put, name):
    text, columns = CLOCKS[name]
    assert_reads(put("a.csv", text), X, columns=columns)


@pytest.mark.parametrize("heading", ["time", "samples", "gain (dB)", "timestamps", "counts"])
def test_column_without_a_unit_of_time_gives_no_rate(put, heading):
    with pytest.raises(ValueError, match="pass sample_rate"):
        read_recording(put("a.csv", f"{heading},I,Q\n" + timed("{t},{i},{q}")))


def test_missing_rows_show_in_the_time_column(put):
    lines = timed("{t},{i},{q}", samples=np.tile(X, 4)).splitlines(keepends=True)
    with pytest.warns(UserWarning, match="uneven step in time at line 702"):
        read_recording(put("a.csv", "t (s),I,Q\n" + "".join(lines[:700] + lines[701:])))
    for row in ("", "n/a,1,1\n"):
        with pytest.raises(ValueError, match="illegible at line 72; pass sample_rate"):
            read_recording(put("a.csv", "t (s),I,Q\n" + "".join([*lines[:70], row, *lines[71:]])))


def test_real_signal_stays_real(put, tmp_path):
    wavfile.write(tmp_path / "a.wav", RATE, X.real)
    paths = [
        tmp_path / "a.wav",
        put("a.csv", "Time (s),CH1\n" + timed("{t},{i}")),
        sigmf(put, [], CODES[:, 0].astype("i1").tobytes(), datatype="ri8"),
    ]
    for path in paths:
        with pytest.raises(ValueError, match="real='signal'"):
            read_recording(path)
        recording = read_recording(path, real="signal")
        assert (recording.samples.dtype, recording.sample_rate) == (float, RATE)
        assert_array_equal(recording.samples, X.real)


def test_a_real_signal_beside_its_spectrum_needs_a_choice(tmp_path):
    savemat(tmp_path / "a.mat", {"x": X.real, "X": np.fft.fft(X.real), "fs": float(RATE)})
    with pytest.raises(ValueError, match="several candidate variables"):
        read_recording(tmp_path / "a.mat", real="signal")
    assert "(variable X)" in read_recording(tmp_path / "a.mat").reading


def test_headings_that_are_numbers(put):
    path = put("a.csv", "x-axis,2,3\nsecond,Volt,Volt\n" + timed("{t:.9e},{i},{q}"))
    with pytest.warns(UserWarning, match="two meanings"):
        assert_array_equal(read_recording(path, real="signal", columns=["2"]).samples, X.real)
    assert_array_equal(read_recording(path, real="signal", columns=[2]).samples, X.imag)


def test_a_row_counter_is_no_channel(put):
    heading = "X,CH1,Start,Increment,\nSequence,Volt,-3.5e-03,5.0e-06,\n"
    recording = read_recording(put("a.csv", heading + rows("{k},{i},")), real="signal")
    assert_array_equal(recording.samples, X.real)
    assert recording.sample_rate == 200e3
    assert_reads(put("a.csv", "n,A,B\n" + rows("{k},{i},{q}")), X, RATE, real="pairs")
    assert_reads(put("a.csv", "t,A,B\n" + timed("{t},{i},{q}")), X, RATE, real="pairs")


@pytest.mark.parametrize(
    ("name", "data", "options", "words"),
    [
        ("a.wav", PLAIN, {}, "assumed to be I and Q.*48,000 Hz from the header"),
        ("a.wav", PLAIN, {"real": "signal"}, "2 channels of real samples, at"),
        ("a.wav", PLAIN, {"real": "analytic", "sample_rate": 5}, "formed from.*5 Hz as you gave"),
        ("a_1M_2k.cf32", CF32, {}, "1 channel of I and Q, at 2,000 Hz from the file's name"),
        ("a.csv", CLOCKS["suffix"][0], {}, r"\(columns I, Q, .*from the column of times"),
        ("a.csv", "about 45,9\n42,16\n35,28\n", {"sample_rate": 5}, "starting at line 2"),
    ],
    ids=range(6),
)
def test_a_recording_says_how_it_was_read(put, name, data, options, words):
    assert re.search(words, read_recording(put(name, data), **options).reading)
