// The ways of colouring trees, cells and the canopy, each with its key.
const PLAIN = [175, 175, 175];
const FATE_COLOURS = { fallen: [213, 94, 0], lost: [213, 94, 0], ingrowth: [0, 90, 220], new: [0, 90, 220], broken: [204, 60, 190] };
const css = (colour, opacity = 1) => `rgb(${colour.join(" ")} / ${opacity})`;
const opaquePixel = ([red, green, blue]) => (255 << 24) | (blue << 16) | (green << 8) | red;
const signed = (value) => `${value > 0 ? "+" : ""}${+value.toPrecision(2)}`.replace("-", "−");
const capitalised = (text) => text[0].toUpperCase() + text.slice(1);
const make = (tag, text = "", className = "") => Object.assign(document.createElement(tag), { textContent: text, className });

// A function from 0 to 1 to colours.
function ramp(stops) {
  const colours = Array.from({ length: 256 }, (_, step) => {
    const along = (step / 255) * (stops.length - 1);
    const low = Math.min(Math.floor(along), stops.length - 2);
    return stops[low].map((part, i) => Math.round(part + (along - low) * (stops[low + 1][i] - part)));
  });
  return (share) => colours[Math.round(255 * Math.max(0, Math.min(share, 1)))];
}

function risingScale(stops, limit, title) {
  const colour = ramp(stops);
  return { title, stops, ticks: ["0", `${limit}`], colour: (value) => colour(value / limit) };
}

// It goes by the square root, so that small changes show beside large ones.
function signedScale(stops, limit, title) {
  const colour = ramp(stops);
  return {
    title,
    stops,
    ticks: [-limit, -limit / 4, 0, limit / 4, limit].map(signed),
    colour: (value) => colour(0.5 + (Math.sign(value) * Math.sqrt(Math.abs(value) / limit)) / 2),
  };
}

// `ofRecord` gives null for a record with nothing to show. `weight` says which are drawn on top.
function treeColouring(site, name) {
  const { records, trees, ramps, cells } = site;
  if (name in records.growth) {
    const unit = name === "height" ? "m" : site.unit;
    const scale = signedScale(ramps.growth, site.growthLimits[name], `Growth, ${unit} a year`);
    const growth = records.growth[name];
    return {
      key: scale,
      plain: "Not fitted",
      ofRecord: (record) => (isNaN(growth[record]) ? null : scale.colour(growth[record])),
      weight: (record) => (isNaN(growth[record]) ? 0 : 1),
      ofCells: cells && signedScale(ramps.growth, cells.limits[name], `Cells: median growth, ${unit} a year`),
    };
  }
  if (name.startsWith("dead")) {
    const scale = risingScale(ramps.dead, 1, "Probability of being dead");
    const scan = Number(name.split(" ")[1]);
    const percent = (record) => trees.deadPercent[records.tree[record] * site.scans.length + scan];
    return {
      key: scale,
      plain: "Not standing, or no imagery",
      ofRecord: (record) => (percent(record) === UNKNOWN ? null : scale.colour(percent(record) / 100)),
      weight: (record) => (percent(record) === UNKNOWN ? 0 : 0.1 + percent(record) / 100),
      ofCells: cells && risingScale(ramps.share, cells.limits[name], "Cells: % of the standing trees dead"),
    };
  }
  if (name === "links") {
    const scale = risingScale(ramps.links, 1, "Link probability");
    const percent = records.bestPercent;
    return {
      key: scale,
      plain: "No link",
      ofRecord: (record) => (percent[record] ? scale.colour(percent[record] / 100) : null),
      ofLink: (link) => scale.colour(records.percent[link] / 100),
      weight: (record) => (percent[record] && percent[record] < 90 ? 1 : 0),
      ofCells: cells && risingScale(ramps.links, 1, "Cells: mean link probability"),
    };
  }
  if (name !== "fate") return null;
  const shown = site.events;
  const fading = Object.fromEntries(shown.map((fate) => [fate, ramp([PLAIN, FATE_COLOURS[fate]])]));
  const fateOf = (record) => trees.fateNames[trees.fate[records.tree[record]]];
  const chance = (record) => (fateOf(record) in fading ? trees.fatePercent[records.tree[record]] / 100 : 0);
  return {
    key: { title: "Fate; paler is less certain", swatches: shown.map((fate) => [capitalised(fate), FATE_COLOURS[fate]]) },
    plain: "Other",
    ofRecord: (record) => (chance(record) ? fading[fateOf(record)](chance(record)) : null),
    weight: chance,
    ofCells: cells && risingScale(ramps.share, cells.limits.fate, `Cells: % of the first scan's trees ${shown[0]}`),
  };
}

function keyElement({ title, stops, ticks, swatches = [] }) {
  const key = make("div", "", "key");
  key.append(make("div", title));
  if (stops) {
    const [bar, labels] = [make("div", "", "ramp"), make("div", "", "ticks")];
    bar.style.background = `linear-gradient(to right, ${stops.map((stop) => css(stop))})`;
    labels.append(...ticks.map((tick) => make("span", tick)));
    key.append(bar, labels);
  }
  for (const [label, colour] of swatches) {
    const [entry, swatch] = [make("span", label, "swatch"), make("i")];
    swatch.style.background = css(colour);
    entry.prepend(swatch);
    key.append(entry, " ");
  }
  return key;
}
