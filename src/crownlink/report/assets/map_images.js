// The canopy and the cells, as pictures with bounds.
function picture({ bounds, shape: [rows, columns] }, pixelOf) {
  const canvas = Object.assign(document.createElement("canvas"), { width: columns, height: rows });
  const image = new ImageData(columns, rows);
  const pixels = new Uint32Array(image.data.buffer);
  for (let cell = 0; cell < pixels.length; cell++) pixels[cell] = pixelOf(cell);
  canvas.getContext("2d").putImageData(image, 0, 0);
  return { bounds, canvas };
}

function imageLayer(site, scan) {
  const pictures = site.canopies.map(({ bounds, images }) => ({ bounds, canvas: images[scan] }));
  return { scans: [scan], pictures, isDark: true, isImage: true };
}

// `choice` is a scan's number, two of them for the change between, or "image" and one. A code of 0 is no data.
function canopyLayer(site, choice) {
  if (!choice) return { scans: [0, site.scans.length - 1], pictures: [] };
  if (choice.startsWith("image")) return imageLayer(site, Number(choice.split(" ")[1]));
  const scans = choice.split(" ").map(Number);
  const isChange = scans.length > 1;
  const key = isChange
    ? signedScale(site.ramps.change, 4 * Math.ceil(site.tallest / 12), "Change in the canopy, m")
    : risingScale(site.ramps.canopy, site.tallest, "Canopy height, m");
  const pixelOfSteps = Uint32Array.from({ length: 511 }, (_, i) => opaquePixel(key.colour((i - 255) * site.heightStep)));
  const pictures = site.canopies.map((canopy) => {
    const [before, after] = scans.map((scan) => canopy.heights[scan]);
    return picture(canopy, isChange
      ? (cell) => before[cell] && after[cell] && pixelOfSteps[255 + after[cell] - before[cell]]
      : (cell) => before[cell] && pixelOfSteps[254 + before[cell]]);
  });
  return { scans, key, pictures, isDark: !isChange };
}

function cellPicture(cells, name, scale) {
  const values = cells.values[name];
  return picture(cells, (cell) => (isNaN(values[cell]) ? 0 : opaquePixel(scale.colour(values[cell]))));
}
