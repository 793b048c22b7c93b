// Line charts. Those given a timeline share its cursor and zoom.

/** The time shown in the 3D view, and the span shown in the charts. */
class Timeline extends EventTarget {
  constructor(span) {
    super();
    Object.assign(this, { span, view: span, time: span[0] });
  }

  seek(time) {
    this.time = clamp(time, ...this.span);
    this.dispatchEvent(new Event("seek"));
  }

  zoom(view) {
    this.view = view;
    this.dispatchEvent(new Event("zoom"));
  }
}

function linearTicks(low, high, count) {
  const step = roundStep((high - low) / count);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, i) => (first + i) * step);
}

/** Powers of ten between two exponents, with twos and fives where there is room. */
function logTicks(low, high, count) {
  if (3 * (high - low) > count + 1) return linearTicks(low, high, Math.min(count, high - low + 1e-9)).map((power) => 10 ** power);
  const powers = Array.from({ length: Math.ceil(high - low) + 1 }, (_, i) => 10 ** (Math.floor(low) + i));
  return powers.flatMap((power) => [power, 2 * power, 5 * power]).filter((tick) => tick >= 10 ** low && tick <= 10 ** high);
}

/**
 * A layer is {kind, colour, x, name?} with `y` (line, dots), `low` and `high` (band), or all three (whiskers).
 * One that is `unfitted` may reach beyond the y axis.
 * Options: label, height, layers, and either timeline (with gaps to shade) or range and xLabel;
 * log, values to include on the y axis, fitFrom to scale it by later x only, and bare to leave out the x axis.
 */
class Chart extends Surface {
  constructor(parent, options) {
    super(parent, options.height, options.label);
    Object.assign(this, { gaps: [], include: [], fitFrom: -Infinity, xLabel: "s", drag: null, hover: null }, options);
    const holder = parent.appendChild(document.createElement("div"));
    holder.style.position = "relative";
    // The cursor is an element of its own, so that playing redraws no chart.
    this.cursor = document.createElement("div");
    this.cursor.style.cssText = "position:absolute;width:1px;background:var(--ink);opacity:.55;pointer-events:none";
    holder.append(this.canvas, this.cursor);
    this.listen("pointermove", (x) => (this.hover = x));
    this.listen("pointerleave", () => (this.hover = null));
    if (this.timeline) this.follow(this.timeline);
  }

  listen(type, handler) {
    this.canvas.addEventListener(type, (event) => {
      handler(clamp(event.offsetX, this.left, this.right), event);
      this.repaint();
    });
  }

  follow(timeline) {
    timeline.addEventListener("seek", () => this.placeCursor());
    timeline.addEventListener("zoom", () => this.repaint());
    this.canvas.style.cursor = "crosshair";
    this.listen("pointerdown", (x, event) => {
      this.drag = x;
      this.canvas.setPointerCapture(event.pointerId);
    });
    this.listen("pointercancel", () => (this.drag = null));
    this.listen("pointerup", (x) => {
      if (this.drag === null) return;
      const view = [this.drag, x].map((pixel) => this.xAt(pixel)).sort((a, b) => a - b);
      if (Math.abs(x - this.drag) < 6) timeline.seek(this.xAt(x));
      else if (view[1] - view[0] > 0.01) timeline.zoom(view);
      this.drag = null;
    });
    this.listen("dblclick", () => timeline.zoom(timeline.span));
  }

  get view() {
    return this.timeline ? this.timeline.view : this.range;
  }

  xAt(pixel) {
    return this.view[0] + ((pixel - this.left) / (this.right - this.left)) * (this.view[1] - this.view[0]);
  }

  px(x) {
    return this.left + ((x - this.view[0]) / (this.view[1] - this.view[0])) * (this.right - this.left);
  }

  py(y) {
    return this.bottom - ((this.warp(y) - this.low) / (this.high - this.low)) * (this.bottom - this.top);
  }

  warp(y) {
    return this.log ? Math.log10(Math.max(y, 0.01)) : y;
  }

  placeCursor() {
    const x = this.px(this.timeline.time);
    this.cursor.hidden = !(x >= this.left && x <= this.right);
    Object.assign(this.cursor.style, { left: `${x}px`, top: `${this.top}px`, height: `${this.bottom - this.top}px` });
  }

  paint() {
    Object.assign(this, { left: 44, right: this.width - 8, top: 20, bottom: this.height - (this.bare ? 5 : 22) });
    this.fit();
    this.paintAxes();
    this.context.save();
    this.context.beginPath();
    this.context.rect(this.left, this.top, this.right - this.left, this.bottom - this.top);
    this.context.clip();
    for (const [from, to] of this.gaps) this.shade(this.px(from), this.px(to), "dropout", 0.2);
    for (const layer of this.layers) this.paintLayer(layer);
    if (this.drag !== null && this.hover !== null) this.shade(this.drag, this.hover, "estimate", 0.12);
    this.context.restore();
    if (this.hover !== null) this.paintReadout(this.xAt(this.hover));
    if (this.timeline) this.placeCursor();
  }

  /** Scale the y axis to what is in view. */
  fit() {
    let [low, high] = [Infinity, -Infinity];
    const take = (y) => ([low, high] = [Math.min(low, this.warp(y)), Math.max(high, this.warp(y))]);
    this.include.forEach(take);
    const [from, to] = this.view;
    const fitted = [clamp(this.fitFrom, from, (from + to) / 2), to];
    for (const layer of this.layers.filter(({ x, unfitted }) => x.length && !unfitted)) {
      const [first, last] = fitted.map((x) => closest(layer.x, x));
      for (const values of [layer.y, layer.low, layer.high]) values?.slice(first, last + 1).forEach(take);
    }
    const margin = (high - low) * 0.06 || 1;
    Object.assign(this, { low: low === 0 && !this.log ? 0 : low - margin, high: high + margin });
  }

  paintAxes() {
    const count = Math.max((this.bottom - this.top) / 24, 3);
    const ticks = (this.log ? logTicks : linearTicks)(this.low, this.high, count);
    for (const tick of ticks) {
      const y = Math.round(this.py(tick)) + 0.5;
      this.stroke([[this.left, y], [this.right, y]], "rule");
      this.text(Math.abs(tick) < 1e5 ? brief(tick) : tick.toExponential(0), this.left - 7, y, "right");
    }
    this.text(this.label, this.left, 9, "left", "ink");
    if (this.bare) return;
    this.stroke([[this.left, this.bottom + 0.5], [this.right, this.bottom + 0.5]], "muted", 1, 0.5);
    const unitWidth = this.context.measureText(this.xLabel).width;
    for (const tick of linearTicks(...this.view, (this.right - this.left) / 70)) {
      const x = this.px(tick);
      this.stroke([[x, this.bottom], [x, this.bottom + 4]], "muted", 1, 0.5);
      if (x < this.right - unitWidth - 16) this.text(String(Number(tick.toFixed(4))), x, this.bottom + 13);
    }
    this.text(this.xLabel, this.right, this.bottom + 13, "right");
  }

  shade(from, to, name, alpha) {
    this.fill([[from, this.top], [to, this.top], [to, this.bottom], [from, this.bottom]], name, alpha);
  }

  paintLayer({ kind, colour, x, y, low, high, size, alpha }) {
    const points = (values) => values.map((value, i) => [this.px(x[i]), this.py(value)]);
    if (kind === "band") this.fill([...points(low), ...points(high).reverse()], colour, alpha ?? 0.2);
    if (kind === "line") this.stroke(points(y), colour, size ?? 1.6, alpha);
    if (kind === "dots") this.dots(points(y), colour, size ?? 1.5, alpha ?? 0.8);
    if (kind === "whiskers") {
      const tops = points(high);
      points(low).forEach((foot, i) => this.stroke([foot, tops[i]], colour, 2, 0.6));
      this.dots(points(y), colour, 4);
    }
  }

  /** The values under the pointer, in the top right corner and in their layers' colours. */
  paintReadout(x) {
    const parts = [[`${brief(x)} ${this.xLabel}`, "muted"]];
    for (const layer of this.layers.filter(({ y, x }) => y && x.length)) {
      const index = closest(layer.x, x);
      if (Math.abs(this.px(layer.x[index]) - this.hover) > 20) continue;
      this.dots([[this.px(layer.x[index]), this.py(layer.y[index])]], layer.colour, 3.2);
      parts.push([brief(layer.y[index]), layer.colour]);
    }
    let right = this.right;
    for (const [text, name] of parts.reverse()) {
      this.text(text, right, 9, "right", name);
      right -= this.context.measureText(text).width + 10;
    }
  }
}
