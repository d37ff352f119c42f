// A small line chart. A gap in the data is a gap in the line.
import { element } from "./elements.js";

const WIDTH = 300;
const HEIGHT = 60;

function outline(values, low, high) {
  let drawing = false;
  return values.map((value, index) => {
    if (value === null) {
      drawing = false;
      return "";
    }
    const x = (WIDTH * index) / Math.max(values.length - 1, 1);
    const y = HEIGHT - 3 - ((HEIGHT - 6) * (value - low)) / (high - low);
    const step = `${drawing ? "L" : "M"}${x.toFixed(1)} ${y.toFixed(1)}${drawing ? "" : "h0.1"}`;
    drawing = true;
    return step;
  }).join("");
}

// A second line is dashed.
export function chart(title, lines, number) {
  const known = lines.flat().filter((value) => value !== null);
  if (!known.length) return null;
  const [least, most] = [Math.min(...known), Math.max(...known)];
  // A steady value must look steady, however its last digit wanders.
  const margin = Math.max(0, Math.abs(most) * 0.02 - (most - least)) / 2 || (most === least ? 1 : 0);
  const paths = lines.map((values, index) =>
    element("path", { class: `line-${index}`, d: outline(values, least - margin, most + margin) }));
  return element("figure", {},
    element("figcaption", {}, element("span", {}, title), element("span", {}, `${number(least)} … ${number(most)}`)),
    element("svg", { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, preserveAspectRatio: "none", role: "img", "aria-label": title }, paths));
}
