// Which part of the site the canvas shows, and how the pointer and the keys move that.
class View {
  east = 0; // of the centre, in metres
  north = 0;
  scale = 1; // pixels for a metre
  fitScale = 1;
  width = 0;
  height = 0;

  constructor(canvas, size, redraw) {
    Object.assign(this, { size, redraw });
    this.#followPointer(canvas);
    this.#followKeys(canvas);
    new ResizeObserver(() => this.#resize(canvas)).observe(canvas);
  }

  left(east) {
    return this.width / 2 + (east - this.east) * this.scale;
  }

  top(north) {
    return this.height / 2 - (north - this.north) * this.scale;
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

  #followPointer(canvas) {
    let dragged = null;
    canvas.addEventListener("pointerdown", (event) => {
      canvas.setPointerCapture(event.pointerId);
      dragged = event;
    });
    canvas.addEventListener("lostpointercapture", () => (dragged = null));
    canvas.addEventListener("pointermove", (event) => {
      if (dragged?.pointerId !== event.pointerId) return;
      this.move(event.clientX - dragged.clientX, event.clientY - dragged.clientY);
      dragged = event;
    });
    canvas.addEventListener("wheel", (event) => {
      if (event.deltaY > 0 && this.scale <= this.fitScale) return; // let the page scroll past
      event.preventDefault();
      const pixels = event.deltaY * (event.deltaMode ? 30 : 1);
      this.zoom(Math.exp(-pixels / 300), event.offsetX - this.width / 2, event.offsetY - this.height / 2);
    }, { passive: false });
  }

  #followKeys(canvas) {
    const actions = {
      ArrowLeft: () => this.move(60, 0),
      ArrowRight: () => this.move(-60, 0),
      ArrowUp: () => this.move(0, 60),
      ArrowDown: () => this.move(0, -60),
      "+": () => this.zoom(2),
      "-": () => this.zoom(0.5),
    };
    canvas.addEventListener("keydown", (event) => {
      if (!(event.key in actions)) return;
      event.preventDefault();
      actions[event.key]();
    });
  }
}
