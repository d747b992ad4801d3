// The designs' numbers, unpacked, and how they are written.
"use strict";
const data = JSON.parse(document.getElementById("data").textContent);
const unpack = (text, Kind) => new Kind(Uint8Array.from(atob(text), (c) => c.charCodeAt(0)).buffer);
const numbers = Object.fromEntries(
  Object.entries(data.numbers).map(([key, text]) => [key, unpack(text, Float32Array)]));
const codes = Object.fromEntries(
  Object.entries(data.words).map(([key, word]) => [key, unpack(word.codes, Uint16Array)]));
const word = (key, design) => data.words[key].names[codes[key][design]];
const said = (key, design) => data.words[key].texts[codes[key][design]];
const limits = data.limits.map(([name, text]) => [name, unpack(text, Float32Array)]);
const axes = data.axes;
const allowed = Math.log10(data.allowed);
axes.reduceRight((stride, axis) => {
  axis.stride = stride;
  axis.size = axis.labels.length;
  axis.at = axis.start;
  axis.title = axis.unit ? `${axis.name}, ${axis.unit}` : axis.name;
  axis.elasticity = axis.elasticity && unpack(axis.elasticity, Float32Array);
  axis.doubts = axis.doubts && unpack(axis.doubts, Uint8Array);
  return stride * axis.size;
}, 1);

// The log of the estimate or, where nothing failed, of its upper bound.
const isBound = (design) => numbers.risk[design] === -Infinity && numbers.high[design] > -Infinity;
const level = (design) => (isBound(design) ? numbers.high : numbers.risk)[design];

const raised = (power) => String(power).replace(/./g, (sign) => "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"["-0123456789".indexOf(sign)]);
const typeset = (number) => String(number)
  .replace(/e\+?(-?\d+)/, (_, power) => `·10${raised(power)}`).replace("-", "−").replace(".", data.comma ? "," : ".");

// A bound is rounded outwards, so that it stays one.
function risk(log, digits = 3, round = Math.round) {
  if (!Number.isFinite(log)) return log === -Infinity ? "0" : "–";
  const unit = 10 ** (Math.floor(log) - digits + 1);
  return typeset((round(Number((10 ** log / unit).toPrecision(6))) * unit).toExponential(digits - 1));
}

function estimate(design, digits) {
  if (isBound(design)) return "<" + risk(level(design), digits, Math.ceil);
  return (word("status", design) === "rough" ? "~" : "") + risk(level(design), digits);
}

const stated = (axis, at) => `${axis.name} = ${axis.labels[at]} ${axis.unit}`.trim();

function described(design) {
  const lines = axes.map((axis) => stated(axis, Math.floor(design / axis.stride) % axis.size));
  const [low, high] = [numbers.low[design], numbers.high[design]];
  lines.push(`${data.risk} ${estimate(design, 3)}`);
  if (low < high) lines.push(`${data.text.interval} ${risk(low, 3, Math.floor)} … ${risk(high, 3, Math.ceil)}`);
  lines.push(`${data.text.verdict}: ${said("verdict", design)}; ${data.text.status}: ${said("status", design)}`);
  if (word("missed", design)) lines.push(`${data.text.misses}: ${said("missed", design)}`);
  if (word("mode", design)) lines.push(`${data.text.mode}: ${said("mode", design)}`);
  if (numbers.cost) lines.push(`${data.cost}: ${typeset(Number(numbers.cost[design].toPrecision(5)))}`);
  return lines;
}

function extent(values) {
  let [least, most] = [Infinity, -Infinity];
  for (const value of values) {
    if (Number.isFinite(value)) [least, most] = [Math.min(least, value), Math.max(most, value)];
  }
  return [least, most];
}
