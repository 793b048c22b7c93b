// Puts the data into charts, and wires up the controls.

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const timeline = new Timeline(data.span);
const seriesColour = (index) => `series-${index % 6}`;
const level = (value) => [value, value];

// A sensor on the base says nothing of the shape, and one that never reported would shade everything.
const silenced = data.sensors.filter(({ s, usable, dropouts }) => s > 0 && usable && dropouts.length);
const gaps = silenced.flatMap(({ dropouts }) => dropouts);
const gapKey = {
  name: gaps.length ? `dropout of ${silenced.map(({ name }) => name).join(", ")}` : "",
  kind: "band",
  colour: "dropout",
};

// Until every sensor has reported, the uncertainty is that of the prior alone and would flatten the rest.
const fitFrom = data.tip.t.find((time) => time > data.settled) ?? data.settled;

function addChart(parent, options) {
  addLegend(parent, options.layers);
  return new Chart(parent, options);
}

function onChoice(id, handler) {
  const buttons = [...byId(id).children];
  for (const button of buttons) {
    button.addEventListener("click", () => {
      for (const other of buttons) other.setAttribute("aria-pressed", other === button);
      handler(button.value);
    });
  }
}

function showBackbone() {
  addLegend(byId("scene"), [
    { name: "estimate", kind: "line", colour: "estimate" },
    { name: "3σ of position", kind: "band", colour: "estimate" },
    { name: "sensor", kind: "dots", colour: "sensor" },
    { name: gaps.length ? "silent sensor" : "", kind: "dots", colour: "dropout" },
    { name: data.references.length ? "reference" : "", kind: "dots", colour: "reference" },
    { name: data.contact ? "contact force" : "", kind: "line", colour: "contact" },
    { name: data.contact?.truth ? "true force" : "", kind: "line", colour: "reference" },
  ]);
  const scene = new Scene(byId("scene"), data, timeline);
  onChoice("views", (view) => scene.look(view));
}

function showTip() {
  const { t, position, std, others } = data.tip;
  const layers = (axis, view) => {
    const y = view === "position" ? position[axis] : t.map(() => 0);
    const bound = (sigmas) => y.map((value, i) => value + sigmas * std[axis][i]);
    const dots = (other) => ({ name: other.name, kind: "dots", colour: other.kind, x: other.t, y: other[view][axis] });
    return [
      { name: "3σ", kind: "band", colour: "estimate", x: t, low: bound(-3), high: bound(3) },
      ...others.map((other) => ({ ...dots(other), size: 1.3 })),
      { name: "estimate", kind: "line", colour: "estimate", x: t, y, size: 1.3 },
    ];
  };
  addLegend(byId("tip"), [...layers(0, "position").reverse(), gapKey]);
  const charts = [..."xyz"].map((name, axis) => {
    const shape = axis < 2 ? { height: 151, bare: true } : { height: 168 };
    return new Chart(byId("tip"), { label: `${name}, mm`, layers: layers(axis, "position"), timeline, gaps, fitFrom, ...shape });
  });
  onChoice("tip-views", (view) => charts.forEach((chart, axis) => {
    chart.layers = layers(axis, view);
    chart.repaint();
  }));
}

function showContact() {
  const { t, force, std, unit, truth } = data.contact;
  const shared = { timeline, gaps, fitFrom };
  const true_ = (y) => (truth ? [{ name: "true", kind: "line", colour: "reference", x: truth.t, y: y(truth), size: 1.3 }] : []);
  [..."xyz"].forEach((name, axis) => {
    const bound = (sigmas) => force[axis].map((value, i) => value + sigmas * std[axis][i]);
    const layers = [
      { name: "3σ", kind: "band", colour: "contact", x: t, low: bound(-3), high: bound(3), alpha: 0.13, unfitted: true },
      ...true_((part) => part.force[axis]),
      { name: "estimate", kind: "line", colour: "contact", x: t, y: force[axis], size: 1.3 },
    ];
    if (!axis) addLegend(byId("contact-force"), [...layers].reverse());
    // One scale for all three, set by the force: a band that is not seen would flatten it.
    const reach = 1.5 * Math.max(largestForce(data.contact), 1e-9);
    const shape = axis < 2 ? { height: 121, bare: true } : { height: 138 };
    new Chart(byId("contact-force"), { label: `${name}, ${unit}`, layers, include: [-reach, reach], ...shape, ...shared });
  });

  const acting = (part, values) => ({ x: part.t.filter((_, i) => part.acts[i]), y: values.filter((_, i) => part.acts[i]) });
  const detected = (values) => ({ name: "detected", kind: "dots", colour: "contact", ...acting(data.contact, values) });
  const sizes = forceSizes(data.contact);
  const estimate = { name: "estimate", kind: "line", colour: "contact", x: t, y: sizes, size: 1, alpha: 0.55 };
  const layers = [...true_(forceSizes), estimate, detected(sizes)];
  addChart(byId("contact-place"), { label: `size, ${unit}`, height: 180, bare: true, layers, include: [0], ...shared });
  const places = [...(truth ? [{ kind: "dots", colour: "reference", size: 1, ...acting(truth, truth.s) }] : []), detected(data.contact.s)];
  new Chart(byId("contact-place"), { label: "arclength, mm", height: 200, layers: places, include: [0, data.length], ...shared });
}

function showAlong(quantity, label) {
  const [low, y, high] = data.along[quantity];
  const scored = data.references.filter((reference) => reference[quantity]);
  const [least, median, most] = [0, 1, 2].map((i) => scored.map((reference) => reference[quantity][i]));
  const x = scored.map(({ s }) => s);
  const layers = [
    { kind: "band", colour: "estimate", x: data.along.s, low, high },
    { name: "expected (RMS)", kind: "line", colour: "estimate", x: data.along.s, y },
    { name: x.length ? "against reference" : "", kind: "whiskers", colour: "reference", x, y: median, low: least, high: most },
  ];
  const range = [0, 1.03 * data.length];
  addChart(byId(`along-${quantity}`), { label, height: 220, layers, range, xLabel: "mm", include: [0] });
}

function showErrors() {
  const each = (key) => data.references.map((reference, i) => (
    { name: reference.name, kind: "dots", colour: seriesColour(i), x: reference.t, y: reference[key], size: 1.4 }
  ));
  const expected = { name: "expected at the tip", kind: "line", colour: "ink", x: data.tip.t, y: data.tip.expected, size: 1.1 };
  const shared = { height: 220, timeline, gaps, fitFrom };
  addChart(byId("error"), { label: "mm", layers: [...each("error"), expected], include: [0], ...shared });
  const guides = data.neesGuides.flatMap(({ ideal, bounds: [low, high] }) => [
    { kind: "band", colour: "muted", x: data.span, low: level(low), high: level(high), alpha: 0.13 },
    { kind: "line", colour: "muted", x: data.span, y: level(ideal), size: 1 },
  ]);
  addChart(byId("nees"), { label: "NEES", layers: [...guides, ...each("nees")], log: true, ...shared });
}

function showSensor({ residuals, intervals, dropouts }, index) {
  const [above, below] = byId(`sensor-${index}`).querySelectorAll(".residuals, .intervals");
  const shared = { timeline, gaps: dropouts };
  if (residuals) {
    const band = { name: "1σ of noise", kind: "band", colour: "muted", x: data.span, low: level(-1), high: level(1), alpha: 0.13 };
    const axes = residuals.axes.map((name, i) => (
      { name, kind: "dots", colour: seriesColour(i), x: residuals.t, y: residuals.sigmas[i], size: 1.1 }
    ));
    addChart(above, { label: "residual / noise", height: 150, bare: true, layers: [band, ...axes], ...shared });
  }
  if (!intervals.t.length) return;
  const layers = [{ kind: "dots", colour: "sensor", x: intervals.t, y: intervals.ms, size: 1.3 }];
  const include = [intervals.ms[0] / 2, intervals.ms[0] * 2];
  new Chart(below, { label: "time since the last sample, ms", height: 130, layers, log: true, include, ...shared });
}

function wireTransport() {
  const [start, end] = data.span;
  const [slider, button] = [byId("time"), byId("play")];
  Object.assign(slider, { min: start, max: end });
  for (const [from, to] of gaps) {
    const share = (seconds) => `${(100 * seconds) / (end - start)}%`;
    Object.assign(byId("track-gaps").appendChild(document.createElement("i")).style, { left: share(from - start), width: share(to - from) });
  }
  slider.addEventListener("input", () => timeline.seek(slider.valueAsNumber));
  timeline.addEventListener("seek", () => {
    slider.value = timeline.time;
    byId("clock").textContent = `${timeline.time.toFixed(2)} s`;
  });

  let request = 0;
  const advance = (before) => (now) => {
    const [from, to] = timeline.view;
    const time = timeline.time + (before === null ? 0 : now - before) / 1000;
    timeline.seek(time > to || time < from ? from : time);
    request = requestAnimationFrame(advance(now));
  };
  button.addEventListener("click", () => {
    cancelAnimationFrame(request);
    request = request ? 0 : requestAnimationFrame(advance(null));
    button.textContent = request ? "Pause" : "Play";
  });
}

showBackbone();
showTip();
if (data.contact) showContact();
showAlong("distance", "mm, by arclength");
showAlong("angle", "rad, by arclength");
showErrors();
data.sensors.forEach(showSensor);
wireTransport();
timeline.seek((data.span[0] + data.span[1]) / 2);
