// The selectors, the legend and the values under the pointer.
const byId = (id) => document.getElementById(id);
const element = (tag, properties) => Object.assign(document.createElement(tag), properties);
const layers = [riskLayer(), modeLayer(), ...axes.filter((axis) => axis.elasticity).map(slopeLayer)];
const view = { layer: 0, across: 0, up: axes.length > 1 ? 1 : -1 };
let shown;

// A long axis gets a slider, as no list of thousands can be used.
function selector(id, title, labels, chosen, choose) {
  const control = labels.length > 200
    ? element("input", { type: "range", min: 0, max: labels.length - 1 })
    : element("select");
  if (control.type !== "range") control.append(...labels.map((text, at) => new Option(text, at)));
  Object.assign(control, { id, value: chosen, oninput: () => choose(Number(control.value)) });
  const label = element("label", { textContent: title });
  label.append(control);
  byId("controls").append(label);
}

function buildControls() {
  const names = axes.map((axis) => axis.name);
  const move = (side, other) => (chosen) => {
    if (chosen === view[other]) view[other] = view[side] < 0 ? +!chosen : view[side];
    view[side] = chosen;
    buildControls();
    byId(side).focus();
  };
  byId("controls").replaceChildren();
  selector("layer", data.text.show, layers.map((layer) => layer.title), view.layer, (at) => { view.layer = at; draw(); });
  if (axes.length > 1) {
    selector("across", data.text.across, names, view.across, move("across", "up"));
    selector("up", data.text.up, [data.text.nothing, ...names], view.up + 1, (at) => move("up", "across")(at - 1));
  }
  axes.forEach((axis, index) => {
    if (index === view.across || index === view.up) return;
    selector(`axis-${index}`, axis.title, axis.labels, axis.at, (at) => { axis.at = at; draw(); });
  });
  draw();
}

function draw() {
  const [across, up, layer] = [axes[view.across], axes[view.up], layers[view.layer]];
  const fixed = axes.filter((axis) => axis !== across && axis !== up);
  const first = fixed.reduce((sum, axis) => sum + axis.at * axis.stride, 0);
  shown = up || layer.isNamed ? drawCells(across, up, first, layer) : drawPoints(across, first, layer);
  byId("slice").textContent = fixed.map((axis) => stated(axis, axis.at)).join(", ");
  byId("legend").replaceChildren(...[...shown.legend].map(([text, fill]) => {
    const entry = element("span", { textContent: text });
    if (fill !== undefined) {
      const swatch = element("canvas", { width: 22, height: 14 });
      const own = Object.assign(swatch.getContext("2d"), { fillStyle: fill.line || fill });
      own.fillRect(0, fill.line ? 6 : 0, 22, fill.line ? 2 : 14);
      entry.prepend(swatch);
    }
    return entry;
  }));
}

canvas.onpointermove = canvas.onpointerdown = (event) => {
  const [tip, box, zoom] = [byId("tip"), shown.box, WIDTH / canvas.clientWidth];
  const [x, y] = [event.offsetX * zoom - box.left, event.offsetY * zoom];
  tip.hidden = x < 0 || x >= box.width || y < box.top || y > box.top + box.height;
  if (tip.hidden) return;
  const [design, layer] = [shown.find(Math.floor(x / box.cell), y), layers[view.layer]];
  const slope = view.layer > 1 ? [`${layer.title}: ${layer.text(design)}`] : [];
  if (layer.doubt?.(design)) slope.push(data.text[layer.doubt(design)]);
  tip.textContent = [...described(design), ...slope].join("\n");
  const side = event.offsetX > canvas.clientWidth / 2 ? -tip.offsetWidth - 14 : 14;
  Object.assign(tip.style, { left: `${event.offsetX + side}px`, top: `${event.offsetY + 14}px` });
};
canvas.onpointerleave = () => { byId("tip").hidden = true; };
buildControls();
