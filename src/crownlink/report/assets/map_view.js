// Which part of the site the canvas shows, and how the pointer and the keys move that.
const MOST_PIXELS_IN_A_CLICK = 8;
const PIXELS_FOR_A_KEY = 40;
const WIDEST_REACH = 10; // of a crown from its top, in metres

class View {
  east = 0; // of the centre, in metres
  north = 0;
  scale = 1; // pixels for a metre
  fitScale = 1;
  width = 0;
  height = 0;

  // `pick` takes the pixel that the reader chose, and how many pixels from it a tree may be.
  constructor(canvas, size, redraw, pick) {
    Object.assign(this, { size, redraw, pick });
    this.#resize(canvas);
    this.#followPointers(canvas);
    this.#followWheel(canvas);
    this.#followKeys(canvas);
    new ResizeObserver(() => this.#resize(canvas)).observe(canvas);
  }

  left(east) {
    return this.width / 2 + (east - this.east) * this.scale;
  }

  top(north) {
    return this.height / 2 - (north - this.north) * this.scale;
  }

  holds(east, north) {
    const reach = (pixels) => pixels / 2 / this.scale + WIDEST_REACH;
    return Math.abs(east - this.east) < reach(this.width) && Math.abs(north - this.north) < reach(this.height);
  }

  rectangle([west, south, east, north]) {
    return [this.left(west), this.top(north), (east - west) * this.scale, (north - south) * this.scale];
  }

  move(across, down) {
    this.east = Math.max(0, Math.min(this.east - across / this.scale, this.size[0]));
    this.north = Math.max(0, Math.min(this.north + down / this.scale, this.size[1]));
    this.redraw();
  }

  zoom(factor, across = 0, down = 0) {
    const scale = Math.max(this.fitScale, Math.min(this.scale * factor, 200));
    const grown = scale / this.scale;
    this.scale = scale;
    this.move(across * (1 - grown), down * (1 - grown)); // keeps the spot under the pointer still
  }

  show([west, south, east, north] = [0, 0, ...this.size]) {
    [this.east, this.north] = [(west + east) / 2, (south + north) / 2];
    this.scale = Math.max(this.fitScale, this.#scaleFor(east - west, north - south));
    this.redraw();
  }

  #scaleFor(across, up) {
    return 0.96 * Math.min(this.width / across, this.height / up);
  }

  #resize(canvas) {
    if (!canvas.clientWidth) return;
    const showedAll = this.scale <= this.fitScale;
    [this.width, this.height] = [canvas.clientWidth, canvas.clientHeight];
    [canvas.width, canvas.height] = [this.width, this.height].map((pixels) => Math.round(pixels * devicePixelRatio));
    this.fitScale = this.#scaleFor(...this.size);
    if (showedAll) this.show();
    else this.redraw();
  }

  // One pointer drags and two pinch. One that hardly moves is a click.
  #followPointers(canvas) {
    const held = new Map();
    let travelled = 0;
    const grip = () => {
      const [one, other = one] = held.values();
      const [left, top] = [(one.offsetX + other.offsetX) / 2, (one.offsetY + other.offsetY) / 2];
      return { left, top, span: Math.hypot(one.offsetX - other.offsetX, one.offsetY - other.offsetY) };
    };
    const hold = ({ pointerId, offsetX, offsetY }) => held.set(pointerId, { offsetX, offsetY });
    canvas.addEventListener("pointerdown", (event) => {
      canvas.setPointerCapture(event.pointerId);
      travelled = held.size ? Infinity : 0;
      hold(event);
    });
    canvas.addEventListener("pointermove", (event) => {
      if (!held.has(event.pointerId)) return;
      const before = grip();
      hold(event);
      const { left, top, span } = grip();
      travelled += Math.hypot(left - before.left, top - before.top);
      this.move(left - before.left, top - before.top);
      if (span && before.span) this.zoom(span / before.span, left - this.width / 2, top - this.height / 2);
    });
    canvas.addEventListener("pointerup", (event) => {
      if (travelled < MOST_PIXELS_IN_A_CLICK && !event.button) this.pick(event.offsetX, event.offsetY);
    });
    canvas.addEventListener("lostpointercapture", (event) => held.delete(event.pointerId));
  }

  // The plain wheel scrolls the page. A pinch on a touchpad comes as the wheel with Ctrl.
  #followWheel(canvas) {
    canvas.addEventListener("wheel", (event) => {
      if (!event.ctrlKey && !event.metaKey) return;
      event.preventDefault();
      const pixels = Math.max(-40, Math.min(event.deltaY * (event.deltaMode ? 30 : 1), 40));
      this.zoom(Math.exp(-pixels / 100), event.offsetX - this.width / 2, event.offsetY - this.height / 2);
    }, { passive: false });
  }

  #followKeys(canvas) {
    const actions = {
      ArrowLeft: () => this.move(PIXELS_FOR_A_KEY, 0),
      ArrowRight: () => this.move(-PIXELS_FOR_A_KEY, 0),
      ArrowUp: () => this.move(0, PIXELS_FOR_A_KEY),
      ArrowDown: () => this.move(0, -PIXELS_FOR_A_KEY),
      "+": () => this.zoom(2),
      "-": () => this.zoom(0.5),
      Enter: () => this.pick(this.width / 2, this.height / 2, Infinity),
    };
    canvas.addEventListener("keydown", (event) => {
      if (!(event.key in actions) || event.ctrlKey || event.metaKey || event.altKey) return;
      event.preventDefault();
      actions[event.key]();
    });
  }
}
