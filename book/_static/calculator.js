// The quickstart's calculator: the MAF (20), the bias (22) and the bound (34) of a linear array
// in white noise, with a simulation beside them, and the same errors without the comparators.
// It takes the place of that page's still figure.
// tests/test_calculator.py holds it to the package. Throughout, u is the sine of the direction.
"use strict";

const onebitCalculator = (() => {
  const MOST_SENSORS = 64, MOST_SPAN = 64, FURTHEST = 1000; // the last two in wavelengths
  const TIE = 1e-12; // peaks this close in power are equally high
  const DEGREE = Math.PI / 180;

  // ---- The mathematics. A complex vector is a pair of arrays, {re, im}.

  const average = (values) => values.reduce((sum, x) => sum + x) / values.length;

  function erfc(x) { // for x >= 0: a series, then a continued fraction
    const gauss = Math.exp(-x * x) / Math.sqrt(Math.PI);
    let sum = x;
    if (x < 2) {
      for (let k = 1, term = x; k < 40; k++) sum += term *= (2 * x * x) / (2 * k + 1);
      return 1 - 2 * gauss * sum;
    }
    for (let k = 80; k > 0; k--) sum = x + k / 2 / sum;
    return gauss / sum;
  }

  function makeArray(positions) {
    const low = Math.min(...positions), span = Math.max(...positions) - low;
    const omega = positions.map((p) => 2 * Math.PI * (p - low - span / 2));
    const cells = Math.max(16, Math.ceil(24 * span));
    const grid = Array.from({ length: cells + 1 }, (_, k) => (2 * k) / cells - 1);
    const table = (f) => grid.map((u) => Float64Array.from(omega, (w) => f(w * u)));
    return { positions, span, omega, grid, cos: table(Math.cos), sin: table(Math.sin) };
  }

  // The correlator c = Σ z exp(-jωu), its derivative d, and |c|² with half its two derivatives.
  function correlate({ omega }, z, u) {
    let cr = 0, ci = 0, dr = 0, di = 0, er = 0, ei = 0;
    omega.forEach((w, n) => {
      const cos = Math.cos(w * u), sin = Math.sin(w * u);
      const re = z.re[n] * cos + z.im[n] * sin, im = z.im[n] * cos - z.re[n] * sin;
      cr += re; ci += im;
      dr += w * im; di -= w * re;
      er -= w * w * re; ei -= w * w * im;
    });
    const power = cr * cr + ci * ci, slope = cr * dr + ci * di;
    return { u, cr, ci, dr, di, power, slope, curvature: dr * dr + di * di + cr * er + ci * ei };
  }

  function climb(array, z, low, u, high) { // Newton's method, kept inside [low, high]
    for (let step = 0; step < 60; step++) {
      const { slope, curvature } = correlate(array, z, u);
      const newton = curvature < 0 ? u - slope / curvature : NaN;
      if (Math.abs(newton - u) < 1e-13) break;
      if (slope > 0) low = u; else high = u;
      if (low === high) break; // the peak is on an edge
      u = low < newton && newton < high ? newton : (low + high) / 2;
    }
    return correlate(array, z, u);
  }

  // The highest peak, and any others that tie with it.
  function highestPeaks(array, z) {
    const { grid, cos, sin } = array;
    const power = grid.map((_, k) => {
      let re = 0, im = 0;
      for (let n = 0, c = cos[k], s = sin[k]; n < c.length; n++) {
        re += z.re[n] * c[n] + z.im[n] * s[n];
        im += z.im[n] * c[n] - z.re[n] * s[n];
      }
      return re * re + im * im;
    });
    const floor = 0.9 * Math.max(...power), peaks = [];
    power.forEach((p, k) => {
      if (p < floor || p < power[k - 1] || p < power[k + 1]) return;
      peaks.push(climb(array, z, grid[k - 1] ?? -1, grid[k], grid[k + 1] ?? 1));
    });
    const top = Math.max(...peaks.map((p) => p.power));
    const level = peaks.filter((p) => p.power >= top * (1 - TIE));
    return level.filter((p, k) => k === 0 || p.u - level[k - 1].u > 1e-6); // two cells can climb to one peak
  }

  function signal({ positions }, { direction, snr, phase }) { // in noise of power 1
    const amplitude = 10 ** (snr / 20) / Math.sqrt(positions.length);
    const angles = positions.map((p) => 2 * Math.PI * p * Math.sin(direction * DEGREE) + phase * DEGREE);
    const part = (f) => angles.map((angle) => amplitude * f(angle));
    return { re: part(Math.cos), im: part(Math.sin) };
  }

  function bound(array, source) { // angles in degrees
    const s = signal(array, source);
    const meanSign = (x) => Math.sign(x) * (1 - erfc(Math.abs(x)));
    const signVariance = (x) => erfc(Math.abs(x)) * (2 - erfc(Math.abs(x)));
    const mean = { re: s.re.map(meanSign), im: s.im.map(meanSign) };
    const away = (p) => Math.abs(Math.asin(p.u) - source.direction * DEGREE) + 1e-9 * p.u;
    const [top, ...rivals] = highestPeaks(array, mean).sort((a, b) => away(a) - away(b));
    let variance = 0; // of the slope at the peak: a sign moves it by Re(g* dz)
    array.omega.forEach((w, n) => {
      const cos = Math.cos(w * top.u), sin = Math.sin(w * top.u);
      const re = top.dr - w * top.ci, im = top.di + w * top.cr;
      variance += (re * cos - im * sin) ** 2 * signVariance(s.re[n]);
      variance += (re * sin + im * cos) ** 2 * signVariance(s.im[n]);
    });
    const edge = Math.abs(top.u) > 1 - 1e-12;
    const bias = Math.asin(top.u) / DEGREE - source.direction;
    const spread = edge ? NaN : Math.sqrt(variance / (1 - top.u ** 2)) / -top.curvature / DEGREE;
    const lobe = (z, height) => (at) => Math.sqrt(correlate(array, z, Math.sin(at * DEGREE)).power / height);
    const fine = correlate(array, s, Math.sin(source.direction * DEGREE)).power;
    const rmse = Math.hypot(bias, spread);
    return { bias, spread, rmse, edge, tied: rivals.length > 0, maf: lobe(mean, top.power), af: lobe(s, fine) };
  }

  function unquantizedBound({ omega }, { direction, snr }) { // the CRB, as an RMSE in degrees
    if (Math.abs(direction) === 90) return NaN;
    const centre = average(omega), leverage = average(omega.map((w) => (w - centre) ** 2));
    return 1 / Math.sqrt(2 * 10 ** (snr / 10) * leverage) / Math.cos(direction * DEGREE) / DEGREE;
  }

  function noiseSource() { // the same draws of variance 1/2 every time: Mulberry32, then Box and Muller
    let state = 1;
    function uniform() {
      state = (state + 0x6d2b79f5) | 0;
      let t = Math.imul(state ^ (state >>> 15), state | 1);
      t ^= t + Math.imul(t ^ (t >>> 7), t | 61);
      return (((t ^ (t >>> 14)) >>> 0) + 0.5) / 2 ** 32;
    }
    return () => Math.sqrt(-Math.log(uniform())) * Math.cos(2 * Math.PI * uniform());
  }

  // Runs the estimator on noisy samples and on their signs, and yields its progress now and then.
  function* simulate(array, source) {
    const s = signal(array, source), clean = [...s.re, ...s.im], noise = noiseSource();
    const n = array.omega.length, work = n * array.grid.length;
    const batch = Math.ceil(1e6 / (work + 1000)), total = work < 4000 ? 50000 : work < 40000 ? 10000 : 2000;
    function squaredError(parts) { // peaks that tie share the trial equally
      const peaks = highestPeaks(array, { re: parts.slice(0, n), im: parts.slice(n) });
      return average(peaks.map((p) => (Math.asin(p.u) / DEGREE - source.direction) ** 2));
    }
    const known = new Map(); // the squared error of each sign pattern met so far
    let oneBit = 0, fine = 0;
    for (let trials = 1; trials <= total; trials++) {
      // The noise follows the signal's sign, so that a mirrored source meets mirrored noise.
      const samples = clean.map((x) => (x < 0 ? x - noise() : x + noise()));
      const signs = samples.map((x) => (x < 0 ? -1 : 1)), key = signs.join("");
      if (!known.has(key)) known.set(key, squaredError(signs));
      oneBit += known.get(key);
      fine += squaredError(samples);
      if (trials % batch === 0 || trials === total) {
        yield { rmse: Math.sqrt(oneBit / trials), fine: Math.sqrt(fine / trials), trials, total };
      }
    }
  }

  // ---- The words.

  function parse(text) {
    const words = text.replace(/−/g, "-").replace(/^\s*[[(]|[\])]\s*$/g, "").split(/[\s,;]+/).filter(Boolean);
    const odd = words.find((word) => !/^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i.test(word));
    if (odd !== undefined) throw new RangeError(`“${odd.slice(0, 20)}” is not a number. Write positions like 0, 0.5, 1.25.`);
    if (/\d,\d/.test(text) && /\d,?\s+[\d+-]|;/.test(text) && !text.includes(".")) {
      throw new RangeError("Is a comma a decimal sign here? Write 0.5 for a half, and separate all positions alike.");
    }
    const positions = words.map(Number), span = Math.max(...positions) - Math.min(...positions);
    if (positions.length > MOST_SENSORS) throw new RangeError(`That is ${positions.length} sensors. Give at most ${MOST_SENSORS}, or use the package.`);
    if (positions.some((p) => Math.abs(p) > FURTHEST)) throw new RangeError(`Give positions in wavelengths, within ${FURTHEST} of the origin.`);
    if (!(span >= 0.01)) throw new RangeError("Give at least two positions, 0.01 wavelengths or more apart.");
    if (span > MOST_SPAN) throw new RangeError(`The array is longer than ${MOST_SPAN} wavelengths. Check the unit, or use the package.`);
    return positions;
  }

  function verdict(theory, run) { // [whether it is a warning, the words]
    if (theory.edge) return [true, "There is no bound here: the highest peak is on the edge of the search, at ±90°."];
    if (theory.tied) return [true, "The bound is not the error here: several peaks tie, and the estimator cannot tell which is the source. The bound takes the nearest."];
    if (run.trials < run.total) return [false, "Simulating…"];
    if (Math.max(run.rmse, theory.rmse) < 1e-6) return [false, "The signs are frozen on a pattern that happens to point at the source. Move the direction or the phase a little."];
    if (run.rmse > 1.25 * theory.rmse) return [true, "The bound is not the error here: too many estimates land far from the peak, as they do below the threshold SNR or beside a high sidelobe. Go by the simulation."];
    if (run.rmse < theory.rmse / 1.25) return [true, "The bound is not the error here: the simulated estimator does better. It can when few signs ever flip, or when the search's ends hold it in."];
    return [false, `The one-bit simulation is within a factor of 1.25 of the bound. It cannot see outliers much rarer than 1 in ${run.total.toLocaleString("en")}.`];
  }

  const degrees = (x) => (Number.isNaN(x) ? "none" : `${(Math.abs(x) < 1e-6 ? "0" : x.toPrecision(3)).replace("-", "−")}°`);

  function cost(oneBit, fine) { // the ratio of two RMSEs, and the same in decibels
    const ratio = oneBit / fine;
    if (Number.isNaN(ratio)) return "none";
    if (ratio < 0.001) return "×0";
    const decibels = (20 * Math.log10(ratio)).toFixed(1).replace("-0.0", "0.0").replace("-", "−");
    return `×${ratio < 100 ? ratio.toPrecision(3) : Math.round(ratio)} (${decibels}\u00a0dB)`;
  }

  // ---- The page.

  function draw(svg, array, source, theory) {
    const width = svg.clientWidth, left = 46, right = width - 14, top = 10, bottom = 200;
    const x = (angle) => (left + ((right - left) * (angle + 90)) / 180).toFixed(1);
    const y = (height) => (bottom - (bottom - top) * height).toFixed(1);
    const count = Math.max(360, Math.ceil(40 * array.span));
    const angles = Array.from({ length: count + 1 }, (_, k) => (180 * k) / count - 90);
    const curve = (name) => `<polyline class="${name}" points="${angles.map((a) => `${x(a)},${y(theory[name](a))}`).join(" ")}"/>`;
    svg.innerHTML = [
      ...[-90, -60, -30, 0, 30, 60, 90].map((a) => `<path d="M${x(a)} ${top}V${bottom}"/><text x="${x(a)}" y="217">${String(a).replace("-", "−")}</text>`),
      ...[0, 0.5, 1].map((h) => `<path d="M${left} ${y(h)}H${right}"/><text x="32" y="${y(h)}" dy="4">${h}</text>`),
      `<text x="${x(0)}" y="236">candidate direction (deg)</text>`,
      `<text transform="translate(11 105) rotate(-90)">magnitude over peak</text>`,
      `<path class="source" d="M${x(source.direction)} ${top}V${bottom}"/>`,
      curve("af"),
      curve("maf"),
      `<circle cx="${x(source.direction + theory.bias)}" cy="${top}" r="4"/>`,
    ].join("");
  }

  const slider = (name, label, low, high, value) => `
    <label for="calculator-${name}">${label}</label>
    <input type="range" name="${name}Slider" min="${low}" max="${high}" step="0.1" value="${value}" aria-label="${label}, slider">
    <input type="number" name="${name}" id="calculator-${name}" min="${low}" max="${high}" step="any" value="${value}" required>`;

  const output = (name) => `<output name="${name}" aria-live="off"></output>`;
  const row = (label, ...names) => `<tr><th scope="row">${label}</th>${names.map((name) => `<td>${output(name)}</td>`).join("")}</tr>`;

  function mount(figure) {
    const form = document.createElement("form");
    form.className = "onebit-calculator";
    form.innerHTML = `
      <label>Sensor positions (wavelengths)
        <input name="positions" value="0, 0.4, 0.9, 1.3, 1.8, 2.3, 2.7, 3.2, 3.7, 4.1" spellcheck="false" autocomplete="off">
      </label>
      <div class="sliders">
        ${slider("direction", "direction (deg)", -90, 90, 20)}
        ${slider("snr", "array SNR (dB)", -20, 60, 22)}
        ${slider("phase", "phase (deg)", -180, 180, 0)}
      </div>
      <svg role="img" aria-label="The MAF and the unquantized ambiguity function against the candidate direction"></svg>
      <p class="legend"><span class="maf">one bit (MAF)</span> <span class="af">unquantized</span> <span class="source">source</span></p>
      <table class="results">
        <tr><th scope="col">RMSE</th><th scope="col">bound</th><th scope="col">simulated</th></tr>
        ${row("one bit", "bound", "simulated")}
        ${row("unquantized", "fineBound", "fineSimulated")}
        ${row("cost of one bit", "boundCost", "simulatedCost")}
      </table>
      <p class="parts">The one-bit bound is made of <label>a bias of ${output("bias")}</label> and <label>a spread of ${output("spread")}</label>.</p>
      <p role="status"></p>`;
    figure.replaceChildren(form);
    const fields = form.elements, svg = form.querySelector("svg"), status = form.querySelector("[role=status]");
    const results = form.querySelector(".results");
    const say = (warning, words) => { status.textContent = words; status.classList.toggle("warning", warning); };
    let timer, redraw;

    function read(name) {
      const field = fields[name];
      if (!field.validity.valid) throw new RangeError(`For ${field.labels[0].textContent}, give a number from ${field.min} to ${field.max}.`);
      fields[`${name}Slider`].value = field.value;
      return field.valueAsNumber;
    }

    function update() {
      clearTimeout(timer);
      redraw = undefined;
      results.ariaBusy = "false";
      form.querySelectorAll("output, svg").forEach((element) => element.replaceChildren());
      let array, source;
      try {
        array = makeArray(parse(fields.positions.value));
        source = { direction: read("direction"), snr: read("snr"), phase: read("phase") };
      } catch (error) {
        return say(true, error.message);
      }
      const theory = bound(array, source), fine = unquantizedBound(array, source), runs = simulate(array, source);
      redraw = () => draw(svg, array, source, theory);
      redraw();
      fields.bias.value = degrees(theory.bias);
      fields.spread.value = degrees(theory.spread);
      fields.bound.value = degrees(theory.rmse);
      fields.fineBound.value = degrees(fine);
      fields.boundCost.value = cost(theory.rmse, fine);
      (function proceed() { // in slices, so that the sliders stay smooth
        const run = runs.next().value, done = run.trials === run.total;
        fields.simulated.value = done ? degrees(run.rmse) : "…";
        fields.fineSimulated.value = done ? degrees(run.fine) : "…";
        fields.simulatedCost.value = done ? cost(run.rmse, run.fine) : "…";
        results.ariaBusy = String(!done);
        const [warning, words] = verdict(theory, run);
        if (words !== status.textContent) say(warning, words);
        if (!done) timer = setTimeout(proceed);
      })();
    }

    form.addEventListener("submit", (event) => event.preventDefault());
    form.addEventListener("input", ({ target }) => {
      if (target.type === "range") fields[target.name.replace("Slider", "")].value = target.value;
      update();
    });
    new ResizeObserver(() => redraw?.()).observe(svg);
    update();
  }

  document.addEventListener("DOMContentLoaded", () => document.querySelectorAll("#quickstart-calculator").forEach(mount));
  return { makeArray, bound, unquantizedBound };
})();
