// What the charts and the 3D view share: a sharp canvas, the page's colours, legends and round numbers.

const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const brief = (value) => String(Number(value.toPrecision(4))).replace("-", "−");

/** The index of the closest of some rising values. */
function closest(values, target) {
  let [low, high] = [0, values.length - 1];
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    if (values[middle] > target) high = middle;
    else low = middle;
  }
  return target - values[low] <= values[high] - target ? low : high;
}

/** The smallest of 1, 2 or 5 times a power of ten that is at least `rough`. */
function roundStep(rough) {
  const power = 10 ** Math.floor(Math.log10(rough));
  return power * [1, 2, 5, 10].find((factor) => factor * power >= rough * 0.999);
}

/** Entries are {name, kind, colour}; those without a name are left out. */
function addLegend(parent, entries) {
  const legend = parent.appendChild(document.createElement("div"));
  legend.className = "legend";
  for (const entry of entries.filter(({ name }) => name)) {
    const swatch = document.createElement("i");
    swatch.className = entry.kind;
    swatch.style.background = `var(--${entry.colour})`;
    legend.appendChild(document.createElement("span")).append(swatch, entry.name);
  }
}

/** A canvas as wide as its parent, drawn in CSS pixels by `paint` at most once a frame. */
class Surface {
  constructor(parent, height, description) {
    this.canvas = parent.appendChild(document.createElement("canvas"));
    this.canvas.style.height = `${height}px`;
    this.canvas.setAttribute("role", "img");
    this.canvas.setAttribute("aria-label", description);
    this.context = this.canvas.getContext("2d");
    this.height = height;
    new ResizeObserver(() => this.repaint()).observe(this.canvas);
    matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => this.repaint());
  }

  repaint() {
    this.pending ||= requestAnimationFrame(() => {
      this.pending = 0;
      this.width = this.canvas.clientWidth;
      if (!this.width) return;
      this.canvas.width = Math.round(this.width * devicePixelRatio);
      this.canvas.height = Math.round(this.height * devicePixelRatio);
      this.context.scale(devicePixelRatio, devicePixelRatio);
      this.context.font = `11px ${getComputedStyle(document.body).fontFamily}`;
      this.context.textBaseline = "middle";
      this.context.lineCap = this.context.lineJoin = "round";
      this.paint();
    });
  }

  trace(points) {
    this.context.beginPath();
    for (const [x, y] of points) this.context.lineTo(x, y);
  }

  stroke(points, name, width = 1, alpha = 1) {
    this.trace(points);
    Object.assign(this.context, { strokeStyle: colour(name), lineWidth: width, globalAlpha: alpha }).stroke();
  }

  fill(points, name, alpha) {
    this.trace(points);
    Object.assign(this.context, { fillStyle: colour(name), globalAlpha: alpha }).fill();
  }

  dots(points, name, radius, alpha = 1) {
    this.context.beginPath();
    for (const [x, y] of points) {
      this.context.moveTo(x + radius, y);
      this.context.arc(x, y, radius, 0, 2 * Math.PI);
    }
    Object.assign(this.context, { fillStyle: colour(name), globalAlpha: alpha }).fill();
  }

  text(text, x, y, align = "center", name = "muted") {
    Object.assign(this.context, { fillStyle: colour(name), textAlign: align, globalAlpha: 1 }).fillText(text, x, y);
  }
}
