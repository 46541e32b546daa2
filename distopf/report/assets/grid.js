// The drawing of the grid. An element is a kind (buses, branches or dc_lines) and a row.

const MARGIN = 28;
const REACH = 9; // pixels within which the pointer finds an element
const MOST_LABELS = 70;

class GridView {
  constructor(canvas, grid, isLive, label) {
    Object.assign(this, { canvas, grid, isLive, label, colouring: {}, picked: null });
    this.links = { branches: grid.branches, dc_lines: grid.dcLines };
    this.hasGenerator = new Set(grid.generatorBuses);
    const span = (values) => [Math.min, Math.max].map((end) => values.reduce((a, b) => end(a, b)));
    this.bounds = [span(grid.x), span(grid.y)];
  }

  get wholeScale() {
    const [[left, right], [top, bottom]] = this.bounds;
    const room = (pixels, length) => (pixels - 2 * MARGIN) / Math.max(length, 1e-3);
    const { clientWidth, clientHeight } = this.canvas;
    return Math.min(room(clientWidth, right - left), room(clientHeight, bottom - top));
  }

  fit() {
    this.centre = this.bounds.map(([low, high]) => (low + high) / 2);
    this.scale = this.wholeScale;
    this.redraw();
  }

  // The point of the grid at these pixels from the middle stays where it is.
  zoom(factor, across = 0, down = 0) {
    const whole = this.wholeScale;
    const scale = Math.min(Math.max(this.scale * factor, whole / 2), Math.max(20 * whole, 2000));
    this.move(-across, -down);
    this.scale = scale;
    this.move(across, down);
  }

  move(across, down) {
    this.centre = [this.centre[0] - across / this.scale, this.centre[1] - down / this.scale];
    this.redraw();
  }

  goTo(element) {
    const buses = this.busesOf(element);
    const middle = (values) => buses.reduce((sum, bus) => sum + values[bus], 0) / buses.length;
    this.centre = [middle(this.grid.x), middle(this.grid.y)];
    this.scale = Math.max(this.scale, 110);
    this.redraw();
  }

  busesOf({ kind, row }) {
    return kind === "buses" ? [row] : this.links[kind].map((ends) => ends[row]);
  }

  get radius() {
    return Math.min(Math.max(0.16 * this.scale, 1.6), 7);
  }

  place() {
    const pixels = (values, centre, size) => values.map((own) => (own - centre) * this.scale + size / 2);
    this.x = pixels(this.grid.x, this.centre[0], this.canvas.clientWidth);
    this.y = pixels(this.grid.y, this.centre[1], this.canvas.clientHeight);
  }

  elementAt(across, down) {
    let [found, least] = [null, REACH];
    const offer = (kind, row, distance) => {
      if (distance < least) [found, least] = [{ kind, row }, distance];
    };
    this.x.forEach((x, row) => offer("buses", row, Math.hypot(x - across, this.y[row] - down)));
    if (found) return found;
    for (const [kind, [starts, ends]] of Object.entries(this.links)) {
      starts.forEach((start, row) => {
        const [x, y] = [across - this.x[start], down - this.y[start]];
        const [run, rise] = [this.x[ends[row]] - this.x[start], this.y[ends[row]] - this.y[start]];
        const along = Math.min(Math.max((x * run + y * rise) / (run * run + rise * rise), 0), 1);
        offer(kind, row, Math.hypot(x - along * run, y - along * rise));
      });
    }
    return found;
  }

  redraw() {
    this.frame ??= requestAnimationFrame(() => this.draw());
  }

  draw() {
    const { canvas } = this;
    this.frame = null;
    this.place();
    canvas.width = canvas.clientWidth * devicePixelRatio;
    canvas.height = canvas.clientHeight * devicePixelRatio;
    const pen = canvas.getContext("2d");
    pen.scale(devicePixelRatio, devicePixelRatio);
    const isInside = (x, y) => x > 0 && y > 0 && x < canvas.clientWidth && y < canvas.clientHeight;
    const visible = [...this.x.keys()].filter((bus) => isInside(this.x[bus], this.y[bus]));
    this.drawLinks(pen, "branches", this.colouring.branches);
    this.drawLinks(pen, "dc_lines");
    this.drawBuses(pen, visible);
    pen.globalAlpha = 1;
    this.drawLabels(pen, visible.length <= MOST_LABELS ? visible : []);
    if (this.picked) this.drawPicked(pen);
  }

  // The heaviest last, so that nothing hides them.
  static inOrder(rows, colouring) {
    const weights = colouring?.weights;
    return weights ? rows.sort((a, b) => weights[a] - weights[b]) : rows;
  }

  drawLinks(pen, kind, colouring) {
    const [starts, ends] = this.links[kind];
    const thin = Math.min(Math.max(this.radius / 4, 0.6), 1.5);
    pen.setLineDash(kind === "dc_lines" ? [6, 4] : []);
    for (const row of GridView.inOrder([...starts.keys()], colouring)) {
      pen.globalAlpha = this.isLive(kind, row) ? 1 : 0.25;
      pen.strokeStyle = colouring?.colours[row] ?? (kind === "dc_lines" ? "#59636e" : PLAIN);
      pen.lineWidth = thin + 3.5 * (colouring?.weights[row] ?? 0) ** 2;
      pen.beginPath();
      pen.moveTo(this.x[starts[row]], this.y[starts[row]]);
      pen.lineTo(this.x[ends[row]], this.y[ends[row]]);
      pen.stroke();
    }
    pen.setLineDash([]);
  }

  drawBuses(pen, visible) {
    const colouring = this.colouring.buses;
    const plain = this.radius * (colouring ? 1 : 0.5);
    for (const bus of GridView.inOrder(visible, colouring)) {
      const [x, y, size] = [this.x[bus], this.y[bus], plain + 4 * (colouring?.weights?.[bus] ?? 0)];
      const isLive = this.isLive("buses", bus);
      pen.globalAlpha = isLive ? 1 : 0.25;
      pen.fillStyle = (isLive && colouring?.colours[bus]) || "#8a8f98";
      pen.beginPath();
      if (this.hasGenerator.has(bus)) pen.rect(x - size, y - size, 2 * size, 2 * size);
      else pen.arc(x, y, size, 0, 2 * Math.PI);
      pen.fill();
    }
  }

  // A label that would run into another, or over a bus, is left out.
  drawLabels(pen, buses) {
    const { radius } = this;
    const taken = buses.map((bus) => [this.x[bus] - radius, this.y[bus] - radius, 2 * radius, 2 * radius]);
    const isFree = ([x, y, width, height]) =>
      x >= 0 && x + width <= this.canvas.clientWidth &&
      !taken.some((own) => x < own[0] + own[2] && own[0] < x + width && y < own[1] + own[3] && own[1] < y + height);
    Object.assign(pen, { font: "12px system-ui, sans-serif", textBaseline: "top", lineJoin: "round" });
    Object.assign(pen, { fillStyle: "#1c2128", strokeStyle: "#fff", lineWidth: 3 });
    for (const bus of buses) {
      const text = this.label(bus).slice(0, 24);
      const { width } = pen.measureText(text);
      const [right, left] = [this.x[bus] + radius + 2, this.x[bus] - radius - 2 - width];
      const boxes = [right, left].flatMap((x) => [-15, 3].map((up) => [x, this.y[bus] + up, width, 12]));
      const box = boxes.find(isFree);
      if (!box) continue;
      taken.push(box);
      pen.strokeText(text, box[0], box[1]);
      pen.fillText(text, box[0], box[1]);
    }
  }

  drawPicked(pen) {
    Object.assign(pen, { strokeStyle: "#1c2128", lineWidth: 2 });
    for (const bus of this.busesOf(this.picked)) {
      pen.beginPath();
      pen.arc(this.x[bus], this.y[bus], this.radius + 7, 0, 2 * Math.PI);
      pen.stroke();
    }
  }
}
