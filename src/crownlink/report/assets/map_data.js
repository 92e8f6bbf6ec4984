// Unpacks what forest/map_data.py packed.
const UNKNOWN = 255; // in place of a percentage

async function inflate(text, Kind) {
  const binary = atob(text);
  const bytes = new Uint8Array(binary.length);
  for (let i = 0; i < binary.length; i++) bytes[i] = binary.charCodeAt(i);
  const stream = new DecompressionStream("deflate");
  const writer = stream.writable.getWriter();
  writer.write(bytes);
  writer.close();
  return new Kind(await new Response(stream.readable).arrayBuffer());
}

async function inflateEach(texts, Kind) {
  const entries = Object.entries(texts).map(async ([name, text]) => [name, await inflate(text, Kind)]);
  return Object.fromEntries(await Promise.all(entries));
}

async function unpackRecords({ ids, x, y, scan, tree, a, b, percent, growth, corners, steps }) {
  const records = {
    ...(await inflateEach({ x, y }, Float32Array)),
    ...(await inflateEach({ tree, a, b, corners }, Uint32Array)),
    ...(await inflateEach({ scan, percent }, Uint8Array)),
    steps: await inflate(steps, Int16Array),
    ids: JSON.parse(new TextDecoder().decode(await inflate(ids, Uint8Array))),
    growth: await inflateEach(growth, Float32Array),
  };
  records.firstCorner = new Uint32Array(records.x.length + 1);
  records.corners.forEach((count, record) => (records.firstCorner[record + 1] = records.firstCorner[record] + count));
  records.bestPercent = new Uint8Array(records.x.length);
  for (let link = records.a.length - 1; link >= 0; link--) {
    records.bestPercent[records.a[link]] = records.bestPercent[records.b[link]] = records.percent[link];
  }
  return records;
}

// In the scripts a tree is its place in these arrays. The reader sees its `number`.
async function unpackTrees({ fateNames, numberSteps, x, y, height, volume, ...bytes }) {
  return {
    fateNames,
    number: addUp(await inflate(numberSteps, Uint32Array)),
    ...(await inflateEach({ x, y, height, volume }, Float32Array)),
    ...(await inflateEach(bytes, Uint8Array)),
  };
}

function addUp(steps) {
  for (let i = 1; i < steps.length; i++) steps[i] += steps[i - 1];
  return steps;
}

async function unpack(data) {
  for (const canopy of data.canopies) {
    for (const [scan, jpeg] of Object.entries(canopy.images)) {
      canopy.images[scan] = Object.assign(new Image(), { src: `data:image/jpeg;base64,${jpeg}` });
      await canopy.images[scan].decode();
    }
    canopy.heights = await inflateEach(canopy.heights, Uint8Array);
    Object.values(canopy.heights).forEach(addUp);
  }
  if (data.cells) data.cells.values = await inflateEach(data.cells.values, Float32Array);
  return { windows: [], closeUps: [], ...data, records: await unpackRecords(data.records), trees: await unpackTrees(data.trees) };
}
