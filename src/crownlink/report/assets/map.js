"use strict";
(() => {
  const element = (id) => document.getElementById(id);
  const data = JSON.parse(element("map-data").textContent);

  function unpack(name, Kind, source = data) {
    const text = atob(source[name]);
    const bytes = new Uint8Array(text.length);
    for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
    return new Kind(bytes.buffer);
  }
  const [x, y, volume] = ["x", "y", "volume"].map((name) => unpack(name, Float32Array));
  const [a, b] = ["a", "b"].map((name) => unpack(name, Uint32Array));
  const [scan, percent] = ["scan", "percent"].map((name) => unpack(name, Uint8Array));
  const fates = Object.fromEntries(Object.keys(data.fates).map((name) => [name, unpack(name, Uint8Array, data.fates)]));

  // Orange through purple to navy: lightness falls steadily, so it reads without colour vision.
  const STOPS = [[250, 180, 40], [225, 100, 60], [150, 50, 130], [20, 35, 120]];
  const UNLINKED = [180, 180, 180];
  const [LOST, NEW, BROKEN] = [[213, 94, 0], [0, 60, 150], [0, 158, 115]];
  const FATE_COLOURS = fates.fallen ? { fallen: LOST, ingrowth: NEW, broken: BROKEN } : { lost: LOST, new: NEW };
  const FATE_WORDS = {
    ...(fates.fallen
      ? { fallen: "fallen", stands: "not seen again, but standing", ingrowth: "ingrowth", overlooked: "overlooked before", broken: "broken" }
      : { lost: "lost", new: "new" }),
    split: "part of a split crown",
  };
  const SHAPES = ["●", "■", "▲", "◆"];
  // With more records in view than this, pixels are set directly: paths would be too slow.
  const MOST_DRAWN_IN_DETAIL = 5000;

  const ramp = Array.from({ length: 101 }, (_, value) => {
    const along = (value / 100) * (STOPS.length - 1);
    const low = Math.min(Math.floor(along), STOPS.length - 2);
    return STOPS[low].map((part, i) => Math.round(part + (along - low) * (STOPS[low + 1][i] - part)));
  });
  const css = (colour) => `rgb(${colour})`;
  const bestPercent = new Uint8Array(x.length);
  for (let link = a.length - 1; link >= 0; link--) bestPercent[a[link]] = bestPercent[b[link]] = percent[link];
  const fateRamps = Object.fromEntries(Object.entries(FATE_COLOURS).map(([fate, full]) =>
    [fate, ramp.map((_, value) => UNLINKED.map((part, i) => Math.round(part + (value / 100) * (full[i] - part))))]));
  const colouredFates = Object.keys(FATE_COLOURS);
  const likeliestFate = (record) => colouredFates.reduce((best, fate) => (fates[fate][record] > fates[best][record] ? fate : best));
  let showsFates = false;
  function colourOf(record) {
    if (!showsFates) return bestPercent[record] ? ramp[bestPercent[record]] : UNLINKED;
    const fate = likeliestFate(record);
    return fateRamps[fate][fates[fate][record]];
  }

  const canvas = element("map");
  const context = canvas.getContext("2d");
  const view = { east: 0, north: 0, scale: 1 }; // the centre in metres, and pixels per metre
  let [width, height, fitScale, pending, inView] = [0, 0, 1, false, []];
  const left = (east) => width / 2 + (east - view.east) * view.scale;
  const top = (north) => height / 2 - (north - view.north) * view.scale;

  function paintPixels(ratio) {
    const image = context.createImageData(canvas.width, canvas.height);
    const pixels = new Uint32Array(image.data.buffer);
    const side = Math.max(1, Math.min(Math.round(3 * view.scale * ratio), Math.round(4 * ratio)));
    const paint = (record) => {
      const [red, green, blue] = colourOf(record);
      const packed = (255 << 24) | (blue << 16) | (green << 8) | red;
      const column = Math.floor(left(x[record]) * ratio - side / 2);
      const row = Math.floor(top(y[record]) * ratio - side / 2);
      if (column < 0 || column + side > canvas.width) return;
      for (let down = Math.max(row, 0); down < Math.min(row + side, canvas.height); down++) {
        pixels.fill(packed, down * canvas.width + column, down * canvas.width + column + side);
      }
    };
    inView.forEach(paint);
    // Where records crowd, those that persisted would hide the rest.
    if (showsFates) inView.filter((record) => fates[likeliestFate(record)][record] > 50).forEach(paint);
    context.putImageData(image, 0, 0);
  }

  function drawInDetail() {
    const radius = Math.max(2, Math.min(0.25 * view.scale, 6));
    const visible = new Set(inView);
    context.lineWidth = Math.max(1.5, radius / 2);
    for (let link = 0; link < a.length; link++) {
      if (!visible.has(a[link]) && !visible.has(b[link])) continue;
      context.strokeStyle = css(showsFates ? UNLINKED : ramp[percent[link]]);
      context.beginPath();
      context.moveTo(left(x[a[link]]), top(y[a[link]]));
      context.lineTo(left(x[b[link]]), top(y[b[link]]));
      context.stroke();
    }
    // A tree's two records nearly coincide, so the one with a fate to show goes on top.
    const chance = (record) => (showsFates ? fates[likeliestFate(record)][record] : 0);
    for (const record of [...inView].sort((one, other) => chance(one) - chance(other))) {
      const shape = scan[record] % SHAPES.length;
      const [corners, turn] = [[16, 0], [4, 0.5], [3, 0], [4, 0]][shape];
      context.fillStyle = css(colourOf(record));
      context.beginPath();
      for (let corner = 0; corner < corners; corner++) {
        const angle = (2 * Math.PI * (corner + turn)) / corners;
        const reach = shape ? 1.25 * radius : radius;
        context.lineTo(left(x[record]) + reach * Math.sin(angle), top(y[record]) - reach * Math.cos(angle));
      }
      context.fill();
    }
  }

  function draw() {
    pending = false;
    const ratio = canvas.width / width;
    const [halfAcross, halfUp] = [width, height].map((pixels) => (pixels / 2 + 10) / view.scale);
    inView = [];
    for (let record = 0; record < x.length; record++) {
      if (Math.abs(x[record] - view.east) < halfAcross && Math.abs(y[record] - view.north) < halfUp) {
        inView.push(record);
      }
    }
    context.setTransform(ratio, 0, 0, ratio, 0, 0);
    context.clearRect(0, 0, width, height);
    if (inView.length > MOST_DRAWN_IN_DETAIL) paintPixels(ratio);
    else drawInDetail();

    context.strokeStyle = "#667";
    context.lineWidth = 1;
    context.beginPath();
    for (const ring of data.outline) {
      ring.forEach(([east, north], i) => context[i ? "lineTo" : "moveTo"](left(east), top(north)));
    }
    context.stroke();

    const power = 10 ** Math.floor(Math.log10(140 / view.scale));
    const metres = power * [5, 2, 1].find((step) => step * power * view.scale <= 140);
    element("map-scale").style.width = `${metres * view.scale}px`;
    element("map-scale").textContent = `${+metres.toPrecision(1)} m`;
    canvas.dataset.recordsInView = inView.length;
  }

  function redraw() {
    if (!pending) requestAnimationFrame(draw);
    pending = true;
  }

  function move(across, down) {
    view.east = Math.max(0, Math.min(view.east - across / view.scale, data.size[0]));
    view.north = Math.max(0, Math.min(view.north + down / view.scale, data.size[1]));
    redraw();
  }

  function zoom(factor, across = 0, down = 0) {
    const scale = Math.max(fitScale, Math.min(view.scale * factor, 200));
    const grown = scale / view.scale;
    view.scale = scale;
    move(across * (1 - grown), down * (1 - grown)); // keeps the spot under the pointer still
  }

  function showAll() {
    Object.assign(view, { east: data.size[0] / 2, north: data.size[1] / 2, scale: fitScale });
    redraw();
  }

  function describe(event) {
    let [nearest, least] = [-1, 12];
    for (const record of inView) {
      const distance = Math.hypot(left(x[record]) - event.offsetX, top(y[record]) - event.offsetY);
      if (distance < least) [nearest, least] = [record, distance];
    }
    element("map-tip").hidden = nearest < 0;
    if (nearest < 0) return;
    const name = (record) => `${data.scans[scan[record]]}, id ${data.ids[record]}, ${+volume[record].toPrecision(4)} ${data.unit}`;
    const place = [x, y].map((axis, i) => (data.origin[i] + axis[nearest]).toFixed(1));
    const lines = [name(nearest), `at ${place.join(", ")}`];
    for (let link = 0; link < a.length; link++) {
      const other = a[link] === nearest ? b[link] : b[link] === nearest ? a[link] : -1;
      if (other >= 0) lines.push(`${percent[link]}% the same tree as ${name(other)}`);
    }
    for (const [fate, words] of Object.entries(FATE_WORDS)) {
      if (fates[fate]?.[nearest]) lines.push(`${fates[fate][nearest]}% ${words}`);
    }
    element("map-tip").textContent = lines.join("\n");
  }

  let dragged = null;
  canvas.addEventListener("pointerdown", (event) => {
    canvas.setPointerCapture(event.pointerId);
    dragged = event;
    describe(event);
  });
  canvas.addEventListener("lostpointercapture", () => (dragged = null));
  canvas.addEventListener("pointerleave", () => (element("map-tip").hidden = true));
  canvas.addEventListener("pointermove", (event) => {
    if (!dragged) return describe(event);
    move(event.clientX - dragged.clientX, event.clientY - dragged.clientY);
    dragged = event;
  });
  canvas.addEventListener("wheel", (event) => {
    if (event.deltaY > 0 && view.scale <= fitScale) return; // let the page scroll past
    event.preventDefault();
    const pixels = event.deltaY * (event.deltaMode ? 30 : 1);
    zoom(Math.exp(-pixels / 300), event.offsetX - width / 2, event.offsetY - height / 2);
  }, { passive: false });
  const KEYS = {
    ArrowLeft: () => move(60, 0),
    ArrowRight: () => move(-60, 0),
    ArrowUp: () => move(0, 60),
    ArrowDown: () => move(0, -60),
    "+": () => zoom(2),
    "-": () => zoom(0.5),
  };
  canvas.addEventListener("keydown", (event) => {
    if (!(event.key in KEYS)) return;
    event.preventDefault();
    KEYS[event.key]();
  });
  element("zoom-in").addEventListener("click", KEYS["+"]);
  element("zoom-out").addEventListener("click", KEYS["-"]);
  element("zoom-all").addEventListener("click", showAll);
  element("show-fates").hidden = !fates.lost;
  function toggleFates() {
    showsFates = !showsFates;
    element("show-fates").setAttribute("aria-pressed", showsFates);
    for (const key of document.querySelectorAll(".for-links, .for-fates")) key.hidden = !key.hidden;
    redraw();
  }
  element("show-fates").addEventListener("click", toggleFates);
  if (fates.fallen) toggleFates();

  element("map-ramp").style.background = `linear-gradient(to right, ${STOPS.map(css)})`;
  element("map-shapes").textContent = data.scans.map((name, i) => `${SHAPES[i % SHAPES.length]} ${name}`).join("\u2003");
  new ResizeObserver(() => {
    if (!canvas.clientWidth) return;
    const showedAll = view.scale <= fitScale;
    [width, height] = [canvas.clientWidth, canvas.clientHeight];
    [canvas.width, canvas.height] = [width, height].map((pixels) => Math.round(pixels * devicePixelRatio));
    fitScale = 0.96 * Math.min(width / data.size[0], height / data.size[1]);
    if (showedAll) showAll();
    else redraw();
  }).observe(canvas);
})();
