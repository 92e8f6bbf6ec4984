// Puts the map together, and ties it to its controls.
const MOST_DRAWN_IN_DETAIL = 5000;
const LEAST_SCALE_FOR_WINDOWS = 0.5;
const element = (id) => document.getElementById(id);

function startMap(site) {
  const { records, cells } = site;
  const [canvas, tip] = [element("map"), element("map-tip")];
  const context = canvas.getContext("2d");
  let [layer, colouring, ofCells, marked, pending, inView] = [null, null, null, null, false, []];
  const view = new View(canvas, site.size, redraw);

  function redraw() {
    if (!pending) requestAnimationFrame(draw);
    pending = true;
  }

  function drawPicture({ bounds, canvas: image }) {
    const place = view.rectangle(bounds);
    context.imageSmoothingEnabled = place[2] < image.width;
    context.drawImage(image, ...place);
  }

  function recordsInView() {
    const [halfAcross, halfUp] = [view.width, view.height].map((pixels) => pixels / 2 / view.scale + 10);
    const found = [];
    for (let record = 0; record < records.x.length; record++) {
      if (Math.abs(records.x[record] - view.east) < halfAcross && Math.abs(records.y[record] - view.north) < halfUp) found.push(record);
    }
    return found;
  }

  function drawGround(showsWindows) {
    const [overview, ...windows] = layer.pictures;
    if (overview) drawPicture(overview);
    if (ofCells) drawPicture(ofCells);
    if (showsWindows) {
      if (ofCells) site.windows.forEach((bounds) => context.clearRect(...view.rectangle(bounds)));
      if (ofCells && overview) drawBeneath(overview);
      windows.forEach(drawPicture);
    }
  }

  function drawBeneath(image) {
    context.globalCompositeOperation = "destination-over";
    drawPicture(image);
    context.globalCompositeOperation = "source-over";
  }

  function drawFrames() {
    context.strokeStyle = "#667";
    context.lineWidth = 1;
    context.beginPath();
    for (const ring of site.border) {
      ring.forEach(([east, north], i) => context[i ? "lineTo" : "moveTo"](view.left(east), view.top(north)));
    }
    context.stroke();
    context.lineWidth = 2;
    context.strokeStyle = layer.isDark && !ofCells ? "#fff" : "#111";
    site.closeUps.forEach((bounds) => context.strokeRect(...view.rectangle(bounds)));
    context.strokeStyle = "#ffb000";
    if (marked) context.strokeRect(...view.rectangle(marked));
  }

  function drawScaleBar() {
    const power = 10 ** Math.floor(Math.log10(140 / view.scale));
    const metres = power * [5, 2, 1].find((step) => step * power * view.scale <= 140);
    element("map-scale").style.width = `${metres * view.scale}px`;
    element("map-scale").textContent = `${+metres.toPrecision(1)} m`;
  }

  function draw() {
    pending = false;
    if (!view.width) return;
    const ratio = canvas.width / view.width;
    const showsWindows = view.scale >= LEAST_SCALE_FOR_WINDOWS;
    inView = cells && !showsWindows ? [] : recordsInView();
    const isCrowded = inView.length > MOST_DRAWN_IN_DETAIL;
    const showsOutlines = !isCrowded && view.scale >= LEAST_SCALE_FOR_OUTLINES;
    context.setTransform(ratio, 0, 0, ratio, 0, 0);
    context.clearRect(0, 0, view.width, view.height);
    drawGround(showsWindows);
    const outlines = showsOutlines ? drawOutlines(context, view, records, inView, colouring, layer) : 0;
    if (colouring) (isCrowded ? paintDots : drawTopsAndLinks)(context, view, records, inView, colouring, layer);
    drawFrames();
    drawScaleBar();
    Object.assign(canvas.dataset, { recordsInView: inView.length, outlinesInView: outlines });
  }

  function describeCell(event) {
    const [left, top, across, down] = view.rectangle(cells.bounds);
    const [rows, columns] = cells.shape;
    const [row, column] = [(event.offsetY - top) / down * rows, (event.offsetX - left) / across * columns].map(Math.floor);
    const value = column >= 0 && column < columns ? cells.values[element("map-colour").value][row * columns + column] : NaN;
    return Number.isFinite(value) ? `${colouring.ofCells.title}: ${+value.toPrecision(2)}` : "";
  }

  function describe(event) {
    let [nearest, least] = [-1, 12];
    for (const record of inView) {
      const distance = Math.hypot(view.left(records.x[record]) - event.offsetX, view.top(records.y[record]) - event.offsetY);
      if (distance < least) [nearest, least] = [record, distance];
    }
    tip.textContent = nearest >= 0 ? describeRecord(site, nearest) : ofCells ? describeCell(event) : "";
    tip.hidden = !tip.textContent;
  }

  function showKeys() {
    const keys = [layer.key, colouring?.ofCells].filter(Boolean);
    if (colouring) {
      keys.push({ ...colouring.key, swatches: [...(colouring.key.swatches ?? []), [colouring.plain, PLAIN]] });
      keys.push({ title: site.scans.map((name, i) => `${SHAPES[i % SHAPES.length].symbol}\u00a0${name}`).join("\u2003") });
    }
    element("map-keys").replaceChildren(...keys.map(keyElement));
    redraw();
  }

  function chooseCanopy() {
    layer = canopyLayer(site, element("map-canopy")?.value);
  }

  function chooseColours() {
    const name = element("map-colour").value;
    colouring = treeColouring(site, name);
    ofCells = colouring?.ofCells && cellPicture(cells, name, colouring.ofCells);
  }

  element("map-canopy")?.addEventListener("change", () => (chooseCanopy(), showKeys()));
  element("map-colour").addEventListener("change", () => (chooseColours(), showKeys()));
  element("zoom-in").addEventListener("click", () => view.zoom(2));
  element("zoom-out").addEventListener("click", () => view.zoom(0.5));
  element("zoom-all").addEventListener("click", () => view.show());
  canvas.addEventListener("pointerdown", describe);
  canvas.addEventListener("pointermove", (event) => event.buttons || describe(event));
  canvas.addEventListener("pointerleave", (event) => (tip.hidden ||= event.pointerType === "mouse"));
  for (const button of document.querySelectorAll("[data-close-up]")) {
    button.addEventListener("click", () => view.show(site.closeUps[button.dataset.closeUp]));
  }
  for (const link of document.querySelectorAll("[data-square]")) {
    link.addEventListener("click", () => {
      const [x, y, side] = link.dataset.square.split(" ").map(Number);
      const [east, north] = [x - site.origin[0], y - site.origin[1]];
      const square = (half) => [east - half, north - half, east + half, north + half];
      marked = square(side / 2);
      view.show(square(side));
    });
  }
  chooseCanopy();
  chooseColours();
  showKeys();
}

unpack(JSON.parse(element("map-data").textContent)).then(startMap);
