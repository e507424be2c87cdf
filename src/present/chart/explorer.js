// Draws the chart whose axes the reader chooses. Names only ever become text nodes.
for (const explorer of document.querySelectorAll(".explorer")) {
  const { axes, groups, markers, ring, chosen, spots } = JSON.parse(explorer.querySelector("data").textContent);
  const svg = explorer.querySelector("svg");
  const [left, right, top, bottom] = [72, 604, 10, 352];
  const reach = 24;
  const html = (parent, tag, text = "", className = "") =>
    parent.appendChild(Object.assign(document.createElement(tag), { textContent: text, className }));
  const shape = (parent, tag, attributes, text = "") => {
    const element = parent.appendChild(document.createElementNS(svg.namespaceURI, tag));
    for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
    element.textContent = text;
    return element;
  };
  const marker = (parent, [x, y], group, isFlawed) => {
    const style = group % markers.length;
    return shape(parent, "path", { class: `s${style} ${isFlawed ? "hollow" : "dot"}`, d: `M${x} ${y}${markers[style]}` });
  };

  const side = html(explorer, "div", "", "side");
  const choices = ["Across", "Up"].map((name, k) => {
    const select = html(html(side, "label", name), "select");
    axes.forEach((axis) => html(select, "option", axis.title));
    select.selectedIndex = k;
    select.addEventListener("change", () => draw());
    return select;
  });
  const legend = html(side, "div", "", "legend");
  const entry = (label) => {
    const span = html(legend, "span");
    const sample = shape(span, "svg", { viewBox: "0 0 24 18" });
    span.append(label);
    return sample;
  };
  groups.forEach((label, group) => marker(entry(label), [12, 9], group, false));
  if (spots.some(([, isFlawed]) => isFlawed)) marker(entry("hollow: unfit for single loops"), [12, 9], 0, true);
  if (chosen !== null) shape(entry("recommended"), "path", { class: "black line", d: `M12 9${ring}` });
  const details = html(side, "div", "", "details");
  details.ariaLive = "polite";
  const remark = html(side, "p", "", "note");

  let [places, pointer, shown] = [[], null, chosen ?? 0];
  const show = (k) => {
    shown = k;
    const [heading, ...lines] = spots[k][2];
    details.replaceChildren();
    html(details, "b", heading);
    lines.forEach((line) => html(details, "div", line));
    for (const axis of new Set(choices.map((select) => axes[select.selectedIndex]))) {
      html(details, "div", `${axis.title}: ${axis.values[k]}`, "note");
    }
    pointer.setAttribute("d", places[k] ? `M${places[k].join(" ")}m-9-9h18v18h-18z` : "");
  };
  const draw = () => {
    const [x, y] = choices.map((select) => axes[select.selectedIndex]);
    const across = (place) => left + ((right - left) * place) / 1000;
    const up = (place) => bottom - ((bottom - top) * place) / 1000;
    svg.replaceChildren();
    let free = 0;
    for (const [place, label] of x.ticks) {
      shape(svg, "path", { class: "grid", d: `M${across(place)} ${top}V${bottom}` });
      if (across(place) - 4 * label.length < free) continue;
      shape(svg, "text", { x: across(place), y: bottom + 17 }, label);
      free = across(place) + 4 * label.length;
    }
    for (const [place, label] of y.ticks) {
      shape(svg, "path", { class: "grid", d: `M${left} ${up(place)}H${right}` });
      shape(svg, "text", { class: "end", x: left - 6, y: up(place) + 4 }, label);
    }
    shape(svg, "path", { class: "frame", d: `M${left} ${top}H${right}V${bottom}H${left}z` });
    if (x.limit !== null) shape(svg, "path", { class: "guide", d: `M${across(x.limit)} ${top}V${bottom}` });
    if (y.limit !== null) shape(svg, "path", { class: "guide", d: `M${left} ${up(y.limit)}H${right}` });
    shape(svg, "text", { x: (left + right) / 2, y: bottom + 40 }, x.title + x.remark);
    shape(svg, "text", { transform: `translate(14 ${(top + bottom) / 2})rotate(-90)` }, y.title + y.remark);

    places = spots.map((_, k) => (x.places[k] === null || y.places[k] === null ? null : [across(x.places[k]), up(y.places[k])]));
    spots.forEach(([group, isFlawed], k) => places[k] && marker(svg, places[k], group, isFlawed));
    if (places[chosen]) shape(svg, "path", { class: "black line", d: `M${places[chosen].join(" ")}${ring}` });
    pointer = shape(svg, "path", { class: "pointed" });
    const lost = places.filter((place) => !place).length;
    remark.textContent = [
      `Better: ${x.better} across, ${y.better} up.`,
      x.limit !== null || y.limit !== null ? "Dashed: the usual limit." : "",
      lost > 0 ? `Left out as infinite or missing: ${lost}.` : "",
    ].join(" ");
    show(shown);
  };

  const point = (event) => {
    const at = new DOMPoint(event.clientX, event.clientY).matrixTransform(svg.getScreenCTM().inverse());
    const distances = places.map((place) => (place ? Math.hypot(place[0] - at.x, place[1] - at.y) : Infinity));
    const least = Math.min(...distances);
    if (least < reach) show(distances.indexOf(least));
  };
  svg.addEventListener("pointermove", point);
  svg.addEventListener("pointerdown", point);
  svg.addEventListener("keydown", (event) => {
    const step = { ArrowRight: 1, ArrowLeft: spots.length - 1 }[event.key];
    if (step) show((shown + step) % spots.length);
  });
  draw();
  explorer.hidden = false;
}
