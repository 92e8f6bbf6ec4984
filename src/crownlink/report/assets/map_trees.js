// Draws the records in view, and marks the chosen tree.
const SHAPES = [
  { symbol: "●", corners: 16, turn: 0, reach: 1 },
  { symbol: "■", corners: 4, turn: 0.5, reach: 1.25 },
  { symbol: "▲", corners: 3, turn: 0, reach: 1.25 },
  { symbol: "◆", corners: 4, turn: 0, reach: 1.25 },
];
const LEAST_SCALE_FOR_OUTLINES = 3;
const LEAST_SCALE_FOR_LINKS = 6; // unless they are what is coloured

// For records too many to draw as paths. Those with nothing to show would only hide the canopy.
function paintDots(context, view, records, inView, colouring, layer) {
  const { width, height } = context.canvas;
  const ratio = width / view.width;
  const side = Math.max(1, Math.round(Math.min(3.5 * view.scale, 5) * ratio));
  const dots = Object.assign(document.createElement("canvas"), { width, height });
  const image = new ImageData(width, height);
  const pixels = new Uint32Array(image.data.buffer);
  const paint = (record) => {
    const colour = colouring.ofRecord(record);
    if (!colour && layer.pictures.length) return;
    const pixel = opaquePixel(colour ?? PLAIN);
    const column = Math.floor(view.left(records.x[record]) * ratio - side / 2);
    const row = Math.floor(view.top(records.y[record]) * ratio - side / 2);
    if (column < 0 || column + side > width) return;
    for (let down = Math.max(row, 0); down < Math.min(row + side, height); down++) {
      pixels.fill(pixel, down * width + column, down * width + column + side);
    }
  };
  inView.filter((record) => colouring.weight(record) <= 0.5).forEach(paint);
  inView.filter((record) => colouring.weight(record) > 0.5).forEach(paint);
  dots.getContext("2d").putImageData(image, 0, 0);
  context.drawImage(dots, 0, 0, view.width, view.height);
}

function traceOutline(context, view, records, record) {
  let [east, north] = [records.x[record], records.y[record]];
  context.beginPath();
  for (let corner = records.firstCorner[record]; corner < records.firstCorner[record + 1]; corner++) {
    east += records.steps[2 * corner] / 100;
    north += records.steps[2 * corner + 1] / 100;
    context.lineTo(view.left(east), view.top(north));
  }
}

// Those of the scan that is shown, or of two: the earlier solid, and the later dashed.
function drawOutlines(context, view, records, inView, colouring, layer) {
  let drawn = 0;
  for (const record of inView) {
    const place = layer.scans.indexOf(records.scan[record]);
    if (place < 0 || !records.corners[record]) continue;
    traceOutline(context, view, records, record);
    const colour = colouring?.ofRecord(record);
    if (colour && layer.isDark && !layer.isImage) {
      context.fillStyle = css(colour, 0.25);
      context.fill();
    }
    context.setLineDash(place ? [3, 3] : []);
    context.lineWidth = view.scale < 8 ? 0.6 : 1.1;
    context.strokeStyle = layer.isDark ? "#fffc" : "#000a";
    context.stroke();
    drawn++;
  }
  context.setLineDash([]);
  return drawn;
}

function drawTopsAndLinks(context, view, records, inView, colouring, layer) {
  const { x, y, a, b } = records;
  const spacing = Math.sqrt((Math.min(view.width, view.size[0] * view.scale) * Math.min(view.height, view.size[1] * view.scale)) / inView.length);
  const radius = Math.max(2.5, Math.min(0.33 * spacing, 6));
  const visible = new Set(inView);
  context.lineWidth = Math.max(1.5, radius / 2);
  for (let link = 0; link < a.length && (colouring.ofLink || view.scale >= LEAST_SCALE_FOR_LINKS); link++) {
    if (!visible.has(a[link]) && !visible.has(b[link])) continue;
    context.strokeStyle = css(colouring.ofLink?.(link) ?? PLAIN);
    context.beginPath();
    context.moveTo(view.left(x[a[link]]), view.top(y[a[link]]));
    context.lineTo(view.left(x[b[link]]), view.top(y[b[link]]));
    context.stroke();
  }
  context.lineWidth = 0.7;
  context.strokeStyle = layer.isDark ? "#fffd" : "#0008";
  // A tree's records nearly coincide, so the one with something to show goes on top.
  for (const record of [...inView].sort((one, other) => colouring.weight(one) - colouring.weight(other))) {
    const { corners, turn, reach } = SHAPES[records.scan[record] % SHAPES.length];
    const colour = colouring.ofRecord(record);
    const size = reach * radius * (colour ? 1 : 0.6);
    context.fillStyle = css(colour ?? PLAIN, colour ? 1 : 0.7);
    context.beginPath();
    for (let corner = 0; corner < corners; corner++) {
      const angle = (2 * Math.PI * (corner + turn)) / corners;
      context.lineTo(view.left(x[record]) + size * Math.sin(angle), view.top(y[record]) - size * Math.cos(angle));
    }
    context.closePath();
    context.fill();
    if (colour && radius > 4) context.stroke();
  }
}

// In a summarised site, trees have no crowns outside the close-ups, but can still be chosen.
function drawBareTrees(context, view, { x, y }, windows) {
  context.fillStyle = "#111";
  for (let tree = 0; tree < x.length; tree++) {
    if (!view.holds(x[tree], y[tree])) continue;
    if (windows.some(([west, south, east, north]) => west <= x[tree] && x[tree] <= east && south <= y[tree] && y[tree] <= north)) continue;
    context.fillRect(view.left(x[tree]) - 2, view.top(y[tree]) - 2, 4, 4);
  }
}

// By its crown in the scan that is shown, or else by another scan's, dashed. A ring serves from afar, and for tree tables.
function markTree(context, view, { records, trees }, { tree, records: itsRecords }, shownScan) {
  const crowns = view.scale < LEAST_SCALE_FOR_OUTLINES ? [] : itsRecords.filter((record) => records.corners[record]);
  const scans = crowns.map((record) => records.scan[record]);
  const scan = scans.includes(shownScan) ? shownScan : scans[0];
  const outlined = crowns.filter((record) => records.scan[record] === scan);
  const strokeBoldly = () => {
    for (const [colour, width] of [["#000", 5], ["#ffb000", 3]]) {
      Object.assign(context, { strokeStyle: colour, lineWidth: width });
      context.stroke();
    }
  };
  context.setLineDash(scan === shownScan ? [] : [8, 5]);
  for (const record of outlined) {
    traceOutline(context, view, records, record);
    strokeBoldly();
  }
  context.setLineDash([]);
  if (!outlined.length) {
    context.beginPath();
    context.arc(view.left(trees.x[tree]), view.top(trees.y[tree]), 13, 0, 2 * Math.PI);
    strokeBoldly();
  }
}
