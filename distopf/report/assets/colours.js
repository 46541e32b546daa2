// Each way of colouring the grid: a colour and a weight from 0 to 1 by row, and its legend.

const PLAIN = "#b4bac3";
const VIRIDIS = ["#440154", "#3b528b", "#21918c", "#5ec962", "#e3cd10"];
const HEAT = ["#c9ced6", "#a9b8cf", "#f0c04a", "#e8761c", "#b3001b"];
const CATEGORIES = ["#1f77b4", "#ff7f0e", "#2ca02c", "#d62728", "#9467bd", "#8c564b", "#e377c2",
  "#17becf", "#bcbd22", "#393b79"];
const SHADES = 32;

function shades(stops) {
  const part = (colour, at) => parseInt(colour.slice(at, at + 2), 16);
  return Array.from({ length: SHADES + 1 }, (_, step) => {
    const place = (step / SHADES) * (stops.length - 1);
    const below = Math.min(Math.floor(place), stops.length - 2);
    const mixed = (at) =>
      part(stops[below], at) * (below + 1 - place) + part(stops[below + 1], at) * (place - below);
    return `rgb(${[1, 3, 5].map(mixed).map(Math.round)})`;
  });
}

// `ends` are the legend's words for the two ends of the ramp.
function byValue(values, low, high, stops, ends, isWeighted) {
  const palette = shades(stops);
  const share = (value) => (high > low ? Math.min(Math.max((value - low) / (high - low), 0), 1) : 0);
  const ramp = make("span", { className: "ramp" });
  ramp.style.background = `linear-gradient(to right, ${stops})`;
  return {
    colours: values.map((own) => (own === null ? PLAIN : palette[Math.round(SHADES * share(own))])),
    weights: isWeighted ? values.map(share) : null,
    legend: [make("span", {}, ends[0]), ramp, make("span", {}, ends[1])],
  };
}

// A few extreme buses would leave all others one colour, so the ramp ends before them.
function byRange(values, isLive, unit) {
  const sorted = values.filter((own, row) => own !== null && isLive(row)).sort((a, b) => a - b);
  if (!sorted.length) return { colours: values.map(() => PLAIN), legend: ["Not known"] };
  const skipped = Math.floor(sorted.length / 100);
  const [low, high] = [sorted[skipped], sorted.at(-1 - skipped)];
  const ends = [
    `${low > sorted[0] ? "\u2264 " : ""}${shown(low)}`,
    `${high < sorted.at(-1) ? "\u2265 " : ""}${shown(high)} ${unit}`,
  ];
  return byValue(values, low, high, VIRIDIS, ends, false);
}

function byCategory(values, names) {
  const kinds = [...new Set(values)].filter((own) => own !== null).sort((a, b) => a - b);
  const colour = new Map(kinds.map((own, at) => [own, CATEGORIES[at % CATEGORIES.length]]));
  const legend = kinds.slice(0, CATEGORIES.length).map((own) => {
    const swatch = make("span", { className: "swatch" });
    swatch.style.background = colour.get(own);
    return make("span", {}, swatch, names?.[values.indexOf(own)] || String(own));
  });
  if (kinds.length > legend.length) legend.push(`and ${kinds.length - legend.length} more, in turn`);
  return { colours: values.map((own) => colour.get(own) ?? PLAIN), legend };
}

function byBlame(values) {
  const most = values.reduce((a, b) => Math.max(a, b), 0);
  const ends = ["0", `${shown(most)}% of the first relaxation's gap, at one bus`];
  const found = byValue(values.map(Math.sqrt), 0, Math.sqrt(most), HEAT, ends, true);
  return most ? found : { ...found, legend: ["The relaxation leaves no gap to blame."] };
}

// By the name in the menu, a function that gives the colours of the buses or of the branches.
function colourings(grid, isLive) {
  const bus = (heading) => tables.buses.get(heading);
  const loading = tables.branches.get("loading, %");
  const region = (kind) => bus(kind) && (() => ({ buses: byCategory(bus(kind), bus(`${kind} name`)) }));
  const all = {
    price: () => ({ buses: byRange(bus("price of P"), isLive, grid.priceUnit) }),
    voltage: !grid.isDc && (() => ({ buses: byRange(bus("voltage, p.u."), isLive, "p.u.") })),
    loading: () => ({ branches: byValue(loading, 0, 100, HEAT, ["0 or unrated", "100% of the rating"], true) }),
    "blame for the gap": grid.blame && (() => ({ buses: byBlame(grid.blame) })),
    area: region("area"),
    zone: region("zone"),
    cluster: grid.cluster && (() => ({ buses: byCategory(grid.cluster) })),
  };
  return new Map(Object.entries(all).filter(([, own]) => own));
}
