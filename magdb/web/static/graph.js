// Draws the classes and their links with D3. Positions are in screen pixels, so zooming keeps dots and text readable.

const MARGIN = 36;
const svg = d3.select("#graph");
svg.append("marker").attr("id", "arrow").attr("viewBox", "0 -4 9 8").attr("refX", 9).attr("orient", "auto")
  .attr("markerUnits", "userSpaceOnUse").attr("markerWidth", 9).attr("markerHeight", 9).append("path").attr("d", "M0,-4L9,0L0,4");
const [linkLayer, pathLayer, nodeLayer, labelLayer] = [0, 1, 2, 3].map(() => svg.append("g"));
const zoom = d3.zoom().scaleExtent([0.5, 60]).on("zoom", () => place());
svg.call(zoom).on("dblclick.zoom", null);
new ResizeObserver(() => place()).observe(svg.node());

let nodes = [];
let shape = "";

function layOut(links) {
  if (nodes.every((node) => node.point)) {
    for (const node of nodes) [node.x, node.y] = [node.point[0], -node.point[1]];
    return;
  }
  d3.forceSimulation(nodes)
    .force("link", d3.forceLink(links.map((link) => ({ ...link }))).distance(45))
    .force("charge", d3.forceManyBody().strength(-140))
    .force("collide", d3.forceCollide(14))
    .force("x", d3.forceX().strength(0.05))
    .force("y", d3.forceY().strength(0.1))
    .stop()
    .tick(250);
}

export function draw(graph, onClick) {
  const newShape = JSON.stringify([graph.keep, graph.nodes, graph.links]);
  if (newShape === shape) return;
  shape = newShape;
  nodes = graph.nodes.map((node, at) => ({ ...node, at }));
  const links = graph.links.map(([tail, head, edges]) => ({ source: nodes[tail], target: nodes[head], edges }));
  layOut(links);
  const strength = d3.scaleSqrt([0, d3.max(links, (link) => link.edges)], [0.3, 1]);
  const faint = Math.min(0.8, Math.max(0.2, 14 / Math.sqrt(links.length)));
  linkLayer.selectAll("line").data(links).join("line")
    .attr("stroke-width", (link) => 1.6 * strength(link.edges))
    .attr("stroke-opacity", (link) => faint * strength(link.edges))
    .attr("marker-end", graph.directed && links.length <= 150 ? "url(#arrow)" : null);
  nodeLayer.selectAll("circle").data(nodes).join("circle")
    .attr("tabindex", 0).attr("role", "button").attr("aria-label", (node) => node.name)
    .on("click", (_, node) => onClick(node))
    .on("keydown", (event, node) => event.key === "Enter" && onClick(node))
    .selectAll("title").data((node) => [node]).join("title").text((node) => node.name);
  labelLayer.selectAll("text").data(nodes).join("text")
    .text((node) => (node.name.length > 26 ? `${node.name.slice(0, 25)}…` : node.name));
  pathLayer.selectAll("line").remove();
  svg.call(zoom.transform, d3.zoomIdentity);
}

// fills and sizes have an entry per node; path and ends hold positions of nodes.
export function paint(fills, sizes, path, ends) {
  const largest = Math.min(14, Math.max(4.5, (nodes[0]?.point ? 70 : 110) / Math.sqrt(nodes.length)));
  const radius = d3.scaleSqrt([Math.min(0, d3.min(sizes) ?? 0), d3.max(sizes) || 1], [largest / 3, largest]);
  for (const node of nodes) {
    node.radius = radius(sizes[node.at] ?? 0);
    node.rank = node.radius + 100 * path.includes(node.at) + 200 * ends.includes(node.at);
  }
  nodeLayer.selectAll("circle").attr("r", (node) => node.radius).attr("fill", (node) => fills[node.at])
    .classed("end", (node) => ends.includes(node.at));
  const steps = d3.pairs(path).filter(([a, b]) => a !== b).map(([a, b]) => ({ source: nodes[a], target: nodes[b] }));
  pathLayer.selectAll("line").data(steps).join("line").attr("class", "path");
  place();
}

function place() {
  const { width, height } = svg.node().getBoundingClientRect();
  const [[left, right], [top, bottom]] = ["x", "y"].map((axis) => d3.extent(nodes, (node) => node[axis]));
  let across = (width - 3 * MARGIN) / (right - left || 1);
  let down = (height - 2 * MARGIN) / (bottom - top || 1);
  const stretch = nodes[0]?.point ? 1 : 1.6; // a map keeps its proportions
  [across, down] = [Math.min(across, down * stretch), Math.min(down, across * stretch)];
  const view = d3.zoomTransform(svg.node());
  for (const node of nodes) {
    node.px = view.applyX(width / 2 + (node.x - (left + right) / 2) * across);
    node.py = view.applyY(height / 2 + (node.y - (top + bottom) / 2) * down);
  }
  svg.selectAll("line").each(function ({ source, target }) {
    const short = ((target.radius ?? 0) + 1) / (Math.hypot(target.px - source.px, target.py - source.py) || 1);
    d3.select(this).attr("x1", source.px).attr("y1", source.py)
      .attr("x2", target.px - (target.px - source.px) * short).attr("y2", target.py - (target.py - source.py) * short);
  });
  nodeLayer.selectAll("circle").attr("cx", (node) => node.px).attr("cy", (node) => node.py);

  // The largest nodes get their names, as long as none covers another.
  const named = [];
  const half = (node) => 3.4 * Math.min(node.name.length, 26) + 5;
  const visible = nodes.filter((node) => node.px > 0 && node.px < width && node.py > 0 && node.py < height);
  for (const node of d3.sort(visible, (node) => -node.rank)) {
    const covers = (other) => Math.abs(other.px - node.px) < half(node) + half(other) && Math.abs(other.py - node.py) < 22;
    if (named.length < (visible.length > 150 ? 22 : 70) && !named.some(covers)) named.push(node);
  }
  labelLayer.selectAll("text").attr("x", (node) => node.px).attr("y", (node) => node.py - (node.radius ?? 0) - 3)
    .attr("display", (node) => (named.includes(node) ? null : "none"));
}
