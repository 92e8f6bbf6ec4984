// Puts the map together, and ties it to its controls.
const MOST_DRAWN_IN_DETAIL = 5000;
const LEAST_SCALE_FOR_WINDOWS = 0.5;
const LEAST_SCALE_FOR_BARE_TREES = 1.5;
const element = (id) => document.getElementById(id);

function startMap(site) {
  const { records, cells } = site;
  const [canvas, tip] = [element("map"), element("map-tip")];
  const context = canvas.getContext("2d");
  let [layer, colouring, ofCells, pending, inView] = [null, null, null, false, []];
  const view = new View(canvas, site.size, redraw, pick);
  const choice = new Choice(site, view);

  function pick(left, top, reach) {
    const tree = nearestTree(site.trees, view, left, top, reach);
    if (tree >= 0) choice.choose(tree);
  }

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
    const found = [];
    for (let record = 0; record < records.x.length; record++) {
      if (view.holds(records.x[record], records.y[record])) found.push(record);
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
    if (cells && view.scale >= LEAST_SCALE_FOR_BARE_TREES) drawBareTrees(context, view, site.trees, site.windows);
    drawFrames();
    if (choice.tree >= 0) markTree(context, view, site, choice, layer.scans[0]);
    drawScaleBar();
    Object.assign(canvas.dataset, { recordsInView: inView.length, outlinesInView: outlines, scale: view.scale });
  }

  function describeCell(event) {
    const [left, top, across, down] = view.rectangle(cells.bounds);
    const [rows, columns] = cells.shape;
    const [row, column] = [(event.offsetY - top) / down * rows, (event.offsetX - left) / across * columns].map(Math.floor);
    const value = column >= 0 && column < columns ? cells.values[element("map-colour").value][row * columns + column] : NaN;
    return Number.isFinite(value) ? `${colouring.ofCells.title}: ${+value.toPrecision(2)}` : "";
  }

  // Only a mouse can hover. A finger would bring the tip up on every drag.
  function showTip(event) {
    const isHovering = event.pointerType === "mouse" && !event.buttons;
    const tree = isHovering && (!cells || view.scale >= LEAST_SCALE_FOR_BARE_TREES) ? nearestTree(site.trees, view, event.offsetX, event.offsetY) : -1;
    tip.textContent = tree >= 0 ? `Tree ${site.trees.number[tree]}` : isHovering && ofCells ? describeCell(event) : "";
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
  canvas.addEventListener("pointermove", showTip);
  canvas.addEventListener("pointerleave", () => (tip.hidden = true));
  for (const button of document.querySelectorAll("[data-close-up]")) {
    button.addEventListener("click", () => view.show(site.closeUps[button.dataset.closeUp]));
  }
  chooseCanopy();
  chooseColours();
  showKeys();
  choice.followAddress();
}

unpack(JSON.parse(element("map-data").textContent)).then(startMap);
