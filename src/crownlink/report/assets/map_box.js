// Finds a tree, and says in a box what tree_scans.csv says of it.
const FATES = {
  persisted: "it stood at every scan",
  fallen: "its canopy is gone",
  broken: "it stands, and is much lower",
  ingrowth: "its canopy was not there at first",
  stands: "it stands, but the last scan does not pick it out",
  overlooked: "it stood, but the first scan does not pick it out",
  lost: "the last scan does not list it",
  new: "the first scan does not list it",
};
const LEAST_REACH = { pixels: 16, metres: 5 };

function nearestTree({ x, y }, view, left, top, reach = Math.max(LEAST_REACH.pixels, LEAST_REACH.metres * view.scale)) {
  let [nearest, least] = [-1, reach ** 2];
  for (let tree = 0; tree < x.length; tree++) {
    const square = (view.left(x[tree]) - left) ** 2 + (view.top(y[tree]) - top) ** 2;
    if (square < least) [nearest, least] = [tree, square];
  }
  return nearest;
}

function placesOf(values, wanted) {
  const places = [];
  for (let place = values.indexOf(wanted); place >= 0; place = values.indexOf(wanted, place + 1)) places.push(place);
  return places;
}

// The tree of that number comes first, and then each one that has a record of that id.
function findTrees({ trees, records, scans }, text) {
  const number = text.match(/^(?:tree[ -]?)?(\d+)$/i)?.[1];
  const byNumber = placesOf(trees.number, Number(number)).map((tree) => ({ tree, why: "by its number" }));
  const byId = placesOf(records.ids, text).map((record) => ({ tree: records.tree[record], why: `by its id in ${scans[records.scan[record]]}` }));
  return [...byNumber, ...byId];
}

function linkTo(trees, tree, text = `tree ${trees.number[tree]}`) {
  return Object.assign(make("a", text), { href: `#tree-${trees.number[tree]}` });
}

function holding(tag, ...parts) {
  const made = make(tag);
  made.append(...parts);
  return made;
}

const known = (value, written) => (isNaN(value) ? "–" : written(value));

function stateInWords({ trees, states }, at) {
  const words = [states[trees.state[at]] + (trees.statePercent[at] < 100 ? ` (${trees.statePercent[at]}%)` : "")];
  if (!trees.parts[at] && states[trees.state[at]] === "standing") words.push("not seen");
  if (trees.deadPercent[at] !== UNKNOWN) words.push(`${trees.deadPercent[at]}% dead`);
  return words.join(", ");
}

// Growth is worked out from the rows above and below it, so the three cannot disagree.
function scanTable(site, tree) {
  const { trees, scans, years } = site;
  const row = (tag, ...cells) => holding("tr", ...cells.map((cell) => make(tag, cell)));
  const rows = [row("th", "Scan", "State", "Height (m)", `${capitalised(site.sizeName)} (${site.unit})`)];
  scans.forEach((name, scan) => {
    const at = tree * scans.length + scan;
    const changes = [trees.height, trees.volume].map((sizes) => (scan ? (sizes[at] - sizes[at - 1]) / (years[scan] - years[scan - 1]) : NaN));
    if (!changes.every(isNaN)) rows.push(Object.assign(row("td", "", "change a year", ...changes.map((change) => known(change, signed))), { className: "change" }));
    rows.push(row("td", name, stateInWords(site, at), known(trees.height[at], (m) => m.toFixed(1)), known(trees.volume[at], (size) => +size.toPrecision(4))));
  });
  return holding("table", ...rows);
}

function linkList({ trees, records, scans }, tree, itsRecords) {
  const name = (record) => `${records.ids[record]} in ${scans[records.scan[record]]}`;
  const lines = itsRecords.map((record) => make("li", `Id ${name(record)}`));
  if (trees.linkPercent[tree] !== UNKNOWN) lines.push(make("li", `${trees.linkPercent[tree]}% that its least sure pair of records is one tree`));
  records.a.forEach((one, link) => {
    const others = [one, records.b[link]].filter((record) => records.tree[record] !== tree);
    if (others.length !== 1) return;
    lines.push(holding("li", `${records.percent[link]}% the same tree as ${name(others[0])}, of `, linkTo(trees, records.tree[others[0]])));
  });
  return holding("ul", ...lines);
}

function treeBox(site, tree, itsRecords) {
  const { trees } = site;
  const fate = trees.fateNames[trees.fate[tree]];
  const [east, north] = [trees.x, trees.y].map((axis, i) => (site.origin[i] + axis[tree]).toFixed(1));
  return [
    holding("h3", linkTo(trees, tree, `Tree ${trees.number[tree]}`)),
    make("p", `${east}, ${north} in ${site.crs || "local metres, with no CRS"}`),
    holding("p", make("b", `${capitalised(fate)} (${trees.fatePercent[tree]}%)`, "fate"), `: ${FATES[fate]}.`),
    scanTable(site, tree),
    linkList(site, tree, itsRecords),
  ];
}
