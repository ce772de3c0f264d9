import { $, count, element } from "./dom.js";

const HISTORY_ROWS = 50;

// onChange gets the new keep and where.
export function showAspects(mag, view, onChange) {
  const opened = [...$("aspects").querySelectorAll("details[open]")].map((details) => details.dataset.aspect);
  const narrow = (name, test) => {
    const where = { ...view.where, [name]: test };
    if (test === undefined) delete where[name];
    onChange({ where });
  };
  $("aspects").replaceChildren(...mag.aspects.map((aspect) => {
    const { name } = aspect;
    const kept = view.keep.includes(name);
    const keep = mag.aspects.map((other) => other.name).filter((other) => view.keep.includes(other) !== (other === name));
    const tick = element("input", { type: "checkbox", checked: kept, disabled: !keep.length, onchange: () => onChange({ keep }) });
    const test = Object.hasOwn(view.where, name) ? view.where[name] : undefined;
    const listed = aspect.elements.length === aspect.size && name !== mag.time;
    const details = element(
      "details",
      { open: opened.includes(name) || test !== undefined },
      element("summary", { className: "quiet" }, `${count(aspect.size, "element")}, ${aspect.type}`),
      ...(listed ? ticks : range)(aspect, test, (chosen) => narrow(name, chosen)),
    );
    details.dataset.aspect = name;
    return element("div", { className: "aspect" }, element("label", {}, tick, ` ${name}`), details);
  }));
}

function ticks({ elements }, test, onChange) {
  const chosen = Array.isArray(test) ? test : elements;
  return elements.map((value) => {
    const toggled = elements.filter((other) => chosen.includes(other) !== (other === value));
    const onchange = () => onChange(toggled.length === elements.length ? undefined : toggled);
    return element("label", {}, element("input", { type: "checkbox", checked: chosen.includes(value), onchange }), ` ${value}`);
  });
}

function range({ elements }, test, onChange) {
  return [["from", elements[0]], ["to", elements.at(-1)]].map(([end, placeholder]) => {
    const onchange = ({ target }) => {
      const ends = { ...test, [end]: target.value.trim() || undefined };
      onChange(ends.from || ends.to ? ends : undefined);
    };
    return element("label", { className: "quiet" }, end, element("input", { type: "text", value: test?.[end] ?? "", placeholder, onchange }));
  });
}

export function showHistory(history, current, onChoose) {
  $("history").replaceChildren(...history.slice(-HISTORY_ROWS).reverse().map((entry, at) => {
    const when = entry.time.slice(0, 16).replace("T", " ");
    return element("li", {}, element(
      "button",
      { type: "button", ariaCurrent: String(entry.revision === current), onclick: () => onChoose(at ? entry.revision : undefined) },
      `${entry.revision}. ${entry.action} ${entry.detail}`,
      element("span", { className: "quiet" }, `${when} UTC, ${count(entry.edges, "edge")}`),
    ));
  }));
}
