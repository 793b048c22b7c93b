// The backbone in 3D. The camera is orthographic, so lengths compare and an ellipsoid's outline is exact.

const VIEWS = { oblique: [-0.65, 0.38], front: [0, 0], side: [-Math.PI / 2, 0], top: [0, Math.PI / 2] };
const TRAIL_S = 2;
const TURN = Array.from({ length: 41 }, (_, i) => [Math.cos((i * Math.PI) / 20), Math.sin((i * Math.PI) / 20)]);

const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
const moved = (point, direction, by) => point.map((value, i) => value + by * direction[i]);

const forceSizes = ({ force: [x, y, z] }) => x.map((_, i) => Math.hypot(x[i], y[i], z[i]));

/** Of the forces that are true or detected. Without any, of all. */
function largestForce(contact) {
  const acting = (part) => (part ? forceSizes(part).filter((_, i) => part.acts[i]) : []);
  return Math.max(0, ...acting(contact), ...acting(contact.truth)) || Math.max(...forceSizes(contact));
}

/** A cubic through points at arclengths `s`, as a function of arclength. */
function curveThrough(s, points) {
  const last = s.length - 1;
  const slopes = points.map((_, i) => {
    const [before, after] = [Math.max(i - 1, 0), Math.min(i + 1, last)];
    return moved(points[after], points[before], -1).map((value) => value / (s[after] - s[before] || 1));
  });
  return (at) => {
    if (!last) return points[0];
    const near = closest(s, at);
    const i = clamp(s[near] > at ? near - 1 : near, 0, last - 1);
    const span = s[i + 1] - s[i];
    const u = (at - s[i]) / span;
    const chord = moved(points[i], moved(points[i + 1], points[i], -1), u * u * (3 - 2 * u));
    return moved(moved(chord, slopes[i], span * u * (1 - u) ** 2), slopes[i + 1], span * u * u * (u - 1));
  };
}

class Scene extends Surface {
  constructor(parent, data, timeline) {
    super(parent, 470, "The backbone in 3D, with its uncertainty");
    Object.assign(this, data.scene, { timeline, sensors: data.sensors, contact: data.contact });
    this.largestForce = data.contact && largestForce(data.contact);
    // The backbone's own axis points up the screen.
    this.order = [1, 2, 0].map((step) => (data.axis + step) % 3);
    this.cloud = [[0, 0, 0], ...this.position.flat()];
    // The reach that it shows, which for an extensible robot is not its nominal length.
    this.length = this.cloud.reduce((most, point) => Math.max(most, Math.hypot(...point)), data.length / 20);
    this.look("oblique");
    timeline.addEventListener("seek", () => this.repaint());
    this.canvas.addEventListener("pointerdown", (event) => this.canvas.setPointerCapture(event.pointerId));
    this.canvas.addEventListener("pointermove", (event) => {
      if (!event.buttons) return;
      this.yaw += event.movementX / 120;
      this.pitch = clamp(this.pitch + event.movementY / 120, -Math.PI / 2, Math.PI / 2);
      this.repaint();
    });
    this.canvas.addEventListener("pointerup", () => {
      this.bounds = null;
      this.repaint();
    });
    const zoom = (event) => {
      if (!event.ctrlKey && !event.metaKey) return;
      event.preventDefault();
      this.zoom = clamp(this.zoom * Math.exp(-event.deltaY / 400), 0.2, 30);
      this.repaint();
    };
    this.canvas.addEventListener("wheel", zoom, { passive: false });
  }

  look(view) {
    [this.yaw, this.pitch] = VIEWS[view];
    this.zoom = 1;
    this.bounds = null;
    this.repaint();
  }

  /** A base-frame vector from its two components along the floor and its height. */
  upright(...parts) {
    const vector = [0, 0, 0];
    this.order.forEach((axis, i) => (vector[axis] = parts[i]));
    return vector;
  }

  aim() {
    const [cos, sin, up, level] = [Math.cos(this.yaw), Math.sin(this.yaw), Math.cos(this.pitch), Math.sin(this.pitch)];
    this.camera = [
      this.upright(cos, -sin, 0),
      this.upright(-sin * level, -cos * level, -up),
      this.upright(-sin * up, -cos * up, level),
    ];
    // Fitted to the whole run, and only once a turn has ended, so that it holds still while playing.
    this.bounds ??= [0, 1, 2].map((axis) =>
      this.cloud.reduce(([low, high], point) => {
        const along = dot(point, this.camera[axis]);
        return [Math.min(low, along), Math.max(high, along)];
      }, [Infinity, -Infinity]),
    ).map(([low, high], axis) => ({ size: high - low, middle: moved([0, 0, 0], this.camera[axis], (low + high) / 2) }));
    this.centre = this.bounds.reduce((sum, { middle }) => moved(sum, middle, 1), [0, 0, 0]);
    const [across, down] = this.bounds.map(({ size }) => size + 0.3 * this.length);
    this.scale = this.zoom * Math.min(this.width / across, this.height / down);
  }

  /** Pixels right and down, then nearness. */
  project(point) {
    const [x, y, near] = this.camera.map((axis) => dot(moved(point, this.centre, -1), axis) * this.scale);
    return [this.width / 2 + x, this.height / 2 + y, near];
  }

  line(points, ...style) {
    this.stroke(points.map((point) => this.project(point)), ...style);
  }

  paint() {
    this.aim();
    const frame = closest(this.t, this.timeline.time);
    const points = this.position[frame];
    const curve = curveThrough(this.s, points);
    const spine = Array.from({ length: 81 }, (_, i) => curve(this.s[0] + ((this.s.at(-1) - this.s[0]) * i) / 80));
    this.paintFloor(spine);
    for (let i = frame; i > 0 && this.t[frame] - this.t[i] < TRAIL_S; i--) {
      const fade = 1 - (this.t[frame] - this.t[i]) / TRAIL_S;
      this.line([this.position[i - 1].at(-1), this.position[i].at(-1)], "muted", 1.2, 0.7 * fade);
    }
    const nearness = (i) => this.project(points[i])[2];
    for (const i of [...points.keys()].sort((a, b) => nearness(a) - nearness(b))) {
      this.paintEllipsoid(points[i], this.semiAxes[frame][i]);
    }
    this.line(spine, "card", 7.5, 0.8);
    this.line(spine, "estimate", 4.5);
    this.paintFrame(points.at(-1), this.tipAxes[frame], 0.09 * this.length);
    const onRod = this.sensors.filter(({ s }) => s >= this.s[0] - 0.1 && s <= this.s.at(-1) + 0.1);
    const silent = ({ dropouts }) => dropouts.some(([from, to]) => from < this.t[frame] && this.t[frame] < to);
    for (const sensor of onRod) this.paintPin(curve(sensor.s), "sensor", 4);
    for (const sensor of onRod.filter(silent)) this.paintPin(curve(sensor.s), "dropout", 6);
    for (const track of this.markers) if (track[frame]) this.paintPin(track[frame], "reference", 3);
    if (this.contact?.truth) this.paintForce(this.contact.truth, curve, "reference", 2);
    if (this.contact) this.paintForce(this.contact, curve, "contact", 3);
  }

  /** An arrow whose head touches the backbone. The run's largest force is a quarter of the robot long. */
  paintForce({ t, s, force, acts }, curve, name, width) {
    const i = closest(t, this.timeline.time);
    if (!acts[i]) return;
    const head = curve(clamp(s[i], this.s[0], this.s.at(-1)));
    const tail = moved(head, force.map((axis) => axis[i]), (-0.25 * this.length) / this.largestForce);
    const [[x, y], [fromX, fromY]] = [head, tail].map((point) => this.project(point));
    const back = Math.atan2(fromY - y, fromX - x);
    const barb = (turn, size) => [x + size * Math.cos(back + turn), y + size * Math.sin(back + turn)];
    if (Math.hypot(fromX - x, fromY - y) > 10) this.stroke([[fromX, fromY], barb(0, 10)], name, width);
    this.fill([[x, y], barb(0.42, 13), barb(-0.42, 13)], name, 1);
  }

  paintFloor(spine) {
    const step = roundStep(this.length / 10);
    const reach = step * Math.ceil((0.5 * this.length) / step);
    for (let at = -reach; at <= reach + step / 2; at += step) {
      this.line([this.upright(at, -reach, 0), this.upright(at, reach, 0)], "rule");
      this.line([this.upright(-reach, at, 0), this.upright(reach, at, 0)], "rule");
    }
    const shadow = spine.map((point) => this.upright(point[this.order[0]], point[this.order[1]], 0));
    this.line(shadow, "muted", 4, 0.22);
    this.context.setLineDash([2, 4]);
    this.line([shadow.at(-1), spine.at(-1)], "muted", 1, 0.5);
    this.context.setLineDash([]);
    this.paintFrame([0, 0, 0], [[1, 0, 0], [0, 1, 0], [0, 0, 1]], 0.16 * this.length, "xyz");
    this.text(`grid ${brief(step)} mm`, this.width - 2, this.height - 8, "right");
  }

  paintFrame(origin, axes, size, names = "") {
    axes.forEach((axis, i) => {
      this.line([origin, moved(origin, axis, size)], `series-${i}`, 1.8);
      const [x, y] = this.project(moved(origin, axis, size * 1.18));
      if (names) this.text(names[i], x, y, "center", `series-${i}`);
    });
  }

  paintPin(point, name, radius) {
    this.dots([this.project(point)], "card", radius + 1.3);
    this.dots([this.project(point)], name, radius);
  }

  paintEllipsoid(point, semiAxes) {
    const [x, y] = this.project(point);
    const flat = semiAxes.map((axis) => this.camera.slice(0, 2).map((onto) => dot(axis, onto) * this.scale));
    const moment = (i, j) => flat.reduce((sum, axis) => sum + axis[i] * axis[j], 0);
    const ellipse = (u, v) => TURN.map(([cos, sin]) => [x + cos * u[0] + sin * v[0], y + cos * u[1] + sin * v[1]]);
    // The outline is the unit circle under a square root of the projected covariance.
    const first = Math.sqrt(moment(0, 0)) || 1e-6;
    const shear = moment(0, 1) / first;
    const outline = ellipse([first, shear], [0, Math.sqrt(Math.max(moment(1, 1) - shear ** 2, 0))]);
    this.fill(outline, "estimate", 0.09);
    this.stroke(outline, "estimate", 1, 0.38);
    this.stroke(ellipse(flat[1], flat[2]), "estimate", 0.8, 0.2);
    this.stroke(ellipse(flat[0], flat[2]), "estimate", 0.8, 0.12);
  }
}
