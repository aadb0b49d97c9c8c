// The flight in 3D, as SVG in parallel projection: it needs no WebGL, and exports as vectors.
"use strict";

const OBSTACLE_COLOUR = "#7a5c3e", MARGIN_COLOUR = "#e69f00", PLAN_COLOUR = "#00a05a", STOP_COLOUR = "#d1342f";
const MARGIN_STYLE = { class: "margin", fill: MARGIN_COLOUR, "fill-opacity": 0.08, stroke: MARGIN_COLOUR, "stroke-opacity": 0.5 };
const CONTACT_COLOUR = "#e00000", REFERENCE_COLOUR = "#6b7480";
const TRAIL_S = 8, PICTURE_PX = 480, KEY_ROW_PX = 18;
const FONT = { "font-size": 12, "font-family": "Helvetica, Arial, sans-serif" };
const ALIGNED_ELLIPSOID = 0; // as in core/shapes.py
const MAP_OPACITY = 0.6, MAP_SHADES = 6;

const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
const add = (a, b) => a.map((value, axis) => value + b[axis]);
const scaled = (vector, factor) => vector.map((value) => value * factor);
const isKnown = (point) => point.every(Number.isFinite);

function floatsOf({ bdata }) {
  return new Float32Array(Uint8Array.from(atob(bdata), (letter) => letter.charCodeAt(0)).buffer);
}

function readMesh(mesh) {
  const threes = (numbers) => Array.from({ length: numbers.length / 3 }, (_, at) => Array.from(numbers.subarray(3 * at, 3 * at + 3)));
  return mesh && { ...mesh, vertices: threes(floatsOf(mesh.vertices)), faces: threes(floatsOf(mesh.faces)) };
}

// The edges that are not within a flat surface.
function creasesOf({ vertices, faces }) {
  const sides = new Map(), from = (a, b) => add(vertices[b], scaled(vertices[a], -1));
  for (const face of faces) {
    for (const at of [0, 1, 2]) {
      const [a, b] = [face[at], face[(at + 1) % 3]].sort(), along = from(a, b), third = from(a, face[(at + 2) % 3]);
      const inward = add(third, scaled(along, -dot(third, along) / dot(along, along)));
      if (!sides.has(`${a} ${b}`)) sides.set(`${a} ${b}`, []);
      sides.get(`${a} ${b}`).push(scaled(inward, 1 / Math.hypot(...inward)));
    }
  }
  const isFlat = (inwards) => inwards.some((each) => dot(each, inwards[0]) < -0.9);
  return [...sides].filter(([, inwards]) => !isFlat(inwards)).map(([key]) => key.split(" ").map(Number));
}

// The layout of a frame is that of scene.py.
function readFlight(flight) {
  let numbers = floatsOf(flight.reference), at = 0;
  const take = (count) => Array.from(numbers.subarray(at, (at += count)));
  const points = (count) => Array.from({ length: count }, () => take(3));
  const reference = points(numbers.length / 3), frames = [], meshes = flight.meshes.map(readMesh);
  for (numbers = floatsOf(flight.frames), at = 0; at < numbers.length; ) {
    const frame = { time: take(1)[0], position: take(3), attitude: take(4), goal: take(3), plan: points(flight.planPoints), isStop: take(1)[0] > 0 };
    frame.obstacles = Array.from({ length: take(1)[0] }, () => ({
      mesh: meshes[numbers[at]], name: flight.names[take(1)[0]], centre: take(3), axes: take(3), doubt: take(1)[0],
      isColumn: take(1)[0] > 0, kind: take(1)[0], halfSize: take(3), attitude: take(4), ahead: points(flight.predictionPoints),
    }));
    frames.push(frame);
  }
  return { ...flight, reference, frames, maps: flight.maps.map(readMesh).map((map) => ({ ...map, edges: creasesOf(map) })) };
}

function rotate([w, x, y, z], [a, b, c]) {
  return [
    (1 - 2 * (y * y + z * z)) * a + 2 * (x * y - w * z) * b + 2 * (x * z + w * y) * c,
    2 * (x * y + w * z) * a + (1 - 2 * (x * x + z * z)) * b + 2 * (y * z - w * x) * c,
    2 * (x * z - w * y) * a + 2 * (y * z + w * x) * b + (1 - 2 * (x * x + y * y)) * c,
  ];
}

function svgElement(name, attributes, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", name);
  for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, value);
  element.append(...children);
  return element;
}

class Camera {
  constructor([low, high], width, height, { azimuth, elevation, zoom }) {
    const [ca, sa, ce, se] = [Math.cos(azimuth), Math.sin(azimuth), Math.cos(elevation), Math.sin(elevation)];
    this.right = [-sa, ca, 0];
    this.up = [-se * ca, -se * sa, ce];
    this.toward = [ce * ca, ce * sa, se];
    this.target = low.map((value, axis) => (value + high[axis]) / 2);
    const size = low.map((value, axis) => high[axis] - value);
    const extent = (direction) => dot(direction.map(Math.abs), size);
    this.scale = zoom * Math.min((width - 50) / extent(this.right), (height - 40) / extent(this.up));
    this.middle = [width / 2, height / 2];
  }

  project(point) {
    const offset = point.map((value, axis) => value - this.target[axis]);
    return [this.middle[0] + this.scale * dot(offset, this.right), this.middle[1] - this.scale * dot(offset, this.up)];
  }

  line(points, stroke, width, more = {}) {
    const pairs = points.filter(isKnown).map((point) => this.project(point).map((px) => px.toFixed(1)));
    return svgElement("polyline", { points: pairs.join(" "), fill: "none", stroke, "stroke-width": width, "stroke-linejoin": "round", ...more });
  }

  // The outline of the ellipsoid, or disc, that the semi-axis vectors span.
  ellipse(centre, semiAxes, style) {
    if (![centre, ...semiAxes].every(isKnown)) return "";
    let xx = 0, xy = 0, yy = 0;
    for (const axis of semiAxes) {
      const x = this.scale * dot(axis, this.right), y = -this.scale * dot(axis, this.up);
      xx += x * x; xy += x * y; yy += y * y;
    }
    const mean = (xx + yy) / 2, spread = Math.hypot((xx - yy) / 2, xy);
    const degrees = (90 / Math.PI) * Math.atan2(2 * xy, xx - yy);
    return svgElement("ellipse", {
      rx: Math.sqrt(mean + spread).toFixed(1), ry: Math.sqrt(Math.max(0.2, mean - spread)).toFixed(1),
      transform: `translate(${this.project(centre).map((px) => px.toFixed(1))}) rotate(${degrees.toFixed(1)})`, ...style,
    });
  }

  label(point, text, fill, rise = 0) {
    if (!isKnown(point)) return "";
    const [x, y] = this.project(point);
    return svgElement("text", { x, y: y - rise, fill, stroke: "#fff", "stroke-width": 2, "paint-order": "stroke", "font-size": 11, "font-family": "Helvetica, Arial, sans-serif", "text-anchor": "middle" }, text);
  }
}

const aligned = ([x, y, z]) => [[x, 0, 0], [0, y, 0], [0, 0, z]];

function drawRoom(camera, [low, high]) {
  const corner = (bits) => [0, 1, 2].map((axis) => ((bits >> axis) & 1 ? high : low)[axis]);
  const parts = [camera.line([0, 1, 3, 2, 0].map(corner), "none", 0, { fill: "#f3f4f6" })];
  for (const axis of [0, 1]) {
    const step = Math.ceil((high[axis] - low[axis]) / 12), across = 1 - axis;
    const [near, outward] = camera.toward[across] > 0 ? [high, 1] : [low, -1];
    const at = (along, other) => (axis ? [other, along, low[2]] : [along, other, low[2]]);
    for (let along = Math.ceil(low[axis] / step) * step; along <= high[axis]; along += step) {
      parts.push(camera.line([at(along, low[across]), at(along, high[across])], "#d9dde3", 1));
      const text = along === 0 ? `${"xy"[axis]} = 0` : `${along}`;
      parts.push(camera.label(at(along, near[across] + (outward * 20) / camera.scale), text, "#5c6675", -4));
    }
  }
  for (let bits = 0; bits < 8; bits++) {
    for (const bit of [1, 2, 4]) if (!(bits & bit)) parts.push(camera.line([corner(bits), corner(bits | bit)], "#c3c9d1", 1));
  }
  return parts;
}

function drawShadow(camera, centre, [x, y], floor) {
  const foot = [centre[0], centre[1], floor];
  return [camera.ellipse(foot, aligned([x, y, 0]), { fill: "#000", opacity: 0.09 }), camera.line([foot, centre], "#9aa2ad", 0.7)];
}

// The margin of an obstacle that is never passed above or below reaches from floor to ceiling.
function drawColumn(camera, room, [x, y], [a, b]) {
  const [rightX, rightY] = camera.right, width = Math.hypot(a * rightX, b * rightY);
  const edge = (side, z) => [x + (side * a * a * rightX) / width, y + (side * b * b * rightY) / width, z];
  const [floor, ceiling] = room.map((corner) => corner[2]), faint = { "stroke-opacity": 0.35 };
  return [
    ...[floor, ceiling].map((z) => camera.ellipse([x, y, z], aligned([a, b, 0]), MARGIN_STYLE)),
    ...[-1, 1].map((side) => camera.line([edge(side, floor), edge(side, ceiling)], MARGIN_COLOUR, 1, faint)),
  ];
}

const ownAxes = ({ kind, axes, halfSize, attitude }) =>
  kind === ALIGNED_ELLIPSOID ? aligned(axes) : aligned(halfSize).map((axis) => rotate(attitude, axis));

// Each with its middle and its normal, the farthest first.
function facesOf(camera, vertices, faces) {
  return faces.map((face) => {
    const corners = face.map((index) => vertices[index]);
    const [u, v] = [1, 2].map((at) => add(corners[at], scaled(corners[0], -1)));
    const outward = [0, 1, 2].map((i) => u[(i + 1) % 3] * v[(i + 2) % 3] - u[(i + 2) % 3] * v[(i + 1) % 3]);
    return { corners, outward, middle: scaled(corners.reduce(add), 1 / 3) };
  }).sort((a, b) => dot(a.middle, camera.toward) - dot(b.middle, camera.toward));
}

function drawFace(camera, { corners, outward }, colour) {
  const light = add(scaled(camera.toward, 0.6), scaled(camera.up, 0.8));
  const fill = colour === OBSTACLE_COLOUR ? `hsl(30 33% ${Math.round(38 + (16 * dot(outward, light)) / (Math.hypot(...outward) || 1))}%)` : colour;
  return camera.line([...corners, corners[0]], fill, 0.8, { fill });
}

// Pieces, each with the point by which it is sorted: the vehicle can be between those of a ring.
function drawBody(camera, obstacle, colour) {
  const { mesh, centre, attitude } = obstacle;
  if (!mesh) return [[centre, [camera.ellipse(centre, ownAxes(obstacle), { fill: colour })]]];
  const vertices = mesh.vertices.map((vertex) => add(centre, rotate(attitude, vertex)));
  const faces = facesOf(camera, vertices, mesh.faces).filter(({ outward }) => dot(outward, camera.toward) > 0);
  const pieces = faces.map((face) => [face.middle, [drawFace(camera, face, colour)]]);
  return mesh.isConvex ? [[centre, pieces.flatMap(([, parts]) => parts)]] : pieces;
}

// Faint and behind all else, so that no wall hides the flight. A cloud is lighter toward the top.
function drawMap(camera, { vertices, faces, edges }, [low, high]) {
  const style = { class: "map", opacity: MAP_OPACITY };
  const path = (indices) => `M${indices.map((index) => camera.project(vertices[index]).map((px) => px.toFixed(1))).join("L")}`;
  if (faces.length) {
    const panes = faces.map((face) => svgElement("path", { d: path(face), fill: OBSTACLE_COLOUR, "fill-opacity": 0.16 }));
    return svgElement("g", style, ...panes, svgElement("path", { d: edges.map(path).join(""), fill: "none", stroke: OBSTACLE_COLOUR }));
  }
  const dots = Array.from({ length: MAP_SHADES }, () => []);
  for (const point of vertices) {
    const shade = Math.floor((MAP_SHADES * (point[2] - low[2])) / (high[2] - low[2]));
    dots[Math.min(Math.max(shade, 0), MAP_SHADES - 1)].push(`M${camera.project(point).map((px) => px.toFixed(1))}h0`);
  }
  const paths = dots.map((each, shade) => svgElement("path", { d: each.join(""), stroke: `hsl(30 40% ${20 + 7 * shade}%)` }));
  return svgElement("g", { ...style, "stroke-width": 1.8, "stroke-linecap": "round" }, ...paths);
}

function drawObstacleShadow(camera, obstacle, floor) {
  if (obstacle.kind === ALIGNED_ELLIPSOID) return drawShadow(camera, obstacle.centre, obstacle.axes, floor);
  const fromAbove = Object.assign(Object.create(camera), { toward: [0, 0, 1], project: ([x, y]) => camera.project([x, y, floor]) });
  const flattened = (centre, axes, style) => camera.ellipse([centre[0], centre[1], floor], axes.map(([x, y]) => [x, y, 0]), style);
  const pieces = drawBody(Object.assign(fromAbove, { ellipse: flattened }), obstacle, "#000");
  return [svgElement("g", { opacity: 0.09 }, ...pieces.flatMap(([, parts]) => parts))];
}

function drawObstacle(camera, flight, obstacle) {
  const { name, centre, axes, doubt, isColumn, kind, ahead, mesh, attitude } = obstacle, own = ownAxes(obstacle);
  const reach = add(add(axes, flight.semiAxes), flight.margin).map((value) => value + doubt);
  const isMoving = Math.hypot(...ahead.at(-1).map((value, axis) => value - centre[axis])) > 0.02;
  const prediction = [
    camera.line([centre, ...ahead], MARGIN_COLOUR, 2, { class: "prediction" }),
    !mesh ? camera.ellipse(ahead.at(-1), own, { fill: "none", stroke: MARGIN_COLOUR, "stroke-dasharray": "3 2" }) : "",
  ];
  // A shape's margin follows its surface, so its bounding ellipsoid would mislead.
  const round = kind === ALIGNED_ELLIPSOID ? [camera.ellipse(centre, aligned(reach), MARGIN_STYLE)] : [];
  const top = mesh ? Math.max(...mesh.vertices.map((vertex) => rotate(attitude, vertex)[2])) : Math.hypot(...own.map((axis) => axis[2]));
  const style = { class: "obstacle", opacity: mesh && !mesh.isConvex ? 1 : 0.85 };
  return [
    [centre, isColumn ? drawColumn(camera, flight.room, centre, reach) : round],
    ...drawBody(camera, obstacle, OBSTACLE_COLOUR).map(([place, parts]) => [place, [svgElement("g", style, ...parts)]]),
    [centre, [...(isMoving ? prediction : []), camera.label(add(centre, [0, 0, top]), name, OBSTACLE_COLOUR, 7)]],
  ];
}

function drawVehicle(camera, { semiAxes, colour }, { position, attitude, goal, plan, isStop }, planColour) {
  const turn = (vector) => rotate(attitude, vector), rotor = 0.33 * Math.min(semiAxes[0], semiAxes[1]);
  const parts = [camera.ellipse(position, aligned(semiAxes).map(turn), { fill: colour, "fill-opacity": 0.12 })];
  for (const [forward, left] of [[-1, -1], [-1, 1], [1, -1], [1, 1]]) {
    const hub = add(position, turn([0.46 * forward * semiAxes[0], 0.46 * left * semiAxes[1], 0]));
    const style = { fill: forward > 0 ? colour : "#fff", "fill-opacity": 0.7, stroke: colour, "stroke-width": 1.3 };
    parts.push(camera.line([position, hub], "#1c2430", 2), camera.ellipse(hub, aligned([rotor, rotor, 0]).map(turn), style));
  }
  return [
    svgElement("g", { class: "vehicle" }, ...parts),
    camera.line(plan, isStop ? STOP_COLOUR : planColour, 3, { class: "plan", "stroke-linecap": "round" }),
    camera.ellipse(goal, aligned([0.035, 0.035, 0.035]), { fill: "#1c2430" }),
  ];
}

function drawStar([x, y], radius, more = {}) {
  const points = Array.from({ length: 10 }, (_, at) => {
    const reach = at % 2 ? 0.42 * radius : radius, angle = (Math.PI * at) / 5;
    return [x + reach * Math.sin(angle), y - reach * Math.cos(angle)].map((px) => px.toFixed(1));
  });
  return svgElement("polygon", { points: points.join(" "), fill: CONTACT_COLOUR, stroke: "#fff", ...more });
}

// Each entry is a name and its sample, which is drawn about the origin.
function keyEntries(flights) {
  const line = (stroke, width, more) => svgElement("line", { x1: -10, x2: 10, stroke, "stroke-width": width, ...more });
  const disc = (style) => svgElement("ellipse", { rx: 8, ry: 5, ...style });
  const ever = (test) => flights.some(({ frames }) => frames.some(test)), isOverlay = flights.length > 1;
  const obstacles = [["obstacle", disc({ fill: OBSTACLE_COLOUR })], ["margin", disc({ ...MARGIN_STYLE, class: "" })], ["predicted motion", line(MARGIN_COLOUR, 2)]];
  return [
    ...flights.map(({ name, colour }) => [isOverlay ? name : "flown", line(colour, 1.8)]),
    ["reference", line(REFERENCE_COLOUR, 1, { "stroke-dasharray": "5 4" })],
    ["plan", line(isOverlay ? REFERENCE_COLOUR : PLAN_COLOUR, 3)],
    ...(ever(({ isStop }) => isStop) ? [["checked stop", line(STOP_COLOUR, 3)]] : []),
    ...(ever((frame) => frame.obstacles.length) ? obstacles : []),
    ...(flights[0].maps.length ? [["map", disc({ fill: OBSTACLE_COLOUR, opacity: MAP_OPACITY / 2 })]] : []),
    ...(flights.some(({ contacts }) => contacts.length) ? [["contact", drawStar([0, 0], 8)]] : []),
  ];
}

// Below the picture and inside its SVG, so that a saved one has it.
function drawKey(flights, width) {
  const ruler = Object.assign(document.createElement("canvas").getContext("2d"), { font: `12px ${FONT["font-family"]}` });
  let x = 0, y = KEY_ROW_PX / 2;
  const entries = keyEntries(flights).map(([name, sample]) => {
    const lines = name.match(/[^]{1,48}/gu) ?? [""], wide = 40 + Math.max(...lines.map((line) => ruler.measureText(line).width));
    if (x > 0 && (x + wide > width || lines.length > 1)) [x, y] = [0, y + KEY_ROW_PX];
    const texts = lines.map((line, at) => svgElement("text", { x: 15, y: 4 + at * KEY_ROW_PX, ...FONT }, line));
    const entry = svgElement("g", { transform: `translate(${x + 12} ${y})` }, sample, ...texts);
    [x, y] = [lines.length > 1 ? width : x + wide, y + (lines.length - 1) * KEY_ROW_PX];
    return entry;
  });
  const height = y + KEY_ROW_PX / 2, paper = svgElement("rect", { width, height, fill: "#fff" });
  return { width, height, element: svgElement("g", { class: "key", transform: `translate(0 ${PICTURE_PX})` }, paper, ...entries) };
}

function drawScene(stage, flights, view, time) {
  const { clientWidth: width } = stage, { room } = flights[0];
  if (view.key?.width !== width) view.key = drawKey(flights, width);
  const camera = new Camera(room, width, PICTURE_PX, view), height = PICTURE_PX + view.key.height;
  const sight = [width, view.azimuth, view.elevation, view.zoom].join();
  if (view.maps?.sight !== sight) view.maps = { sight, parts: flights[0].maps.map((map) => drawMap(camera, map, room)) };
  const flat = [...drawRoom(camera, room), ...view.maps.parts], solids = [], drawn = [];
  const above = [svgElement("text", { x: 2, y: 14, ...FONT }, `t = ${time.toFixed(2)} s`), view.key.element];
  for (const flight of flights) {
    const index = Math.max(0, flight.frames.findLastIndex((frame) => frame.time <= time)), frame = flight.frames[index];
    const trail = flight.frames.slice(0, index + 1).filter((past) => past.time > frame.time - TRAIL_S);
    flat.push(camera.line(flight.reference, REFERENCE_COLOUR, 1, { class: "reference", "stroke-dasharray": "5 4" }));
    flat.push(camera.line(trail.map((past) => past.position), flight.colour, 1.8));
    flat.push(...drawShadow(camera, frame.position, flight.semiAxes, room[0][2]));
    solids.push([frame.position, drawVehicle(camera, flight, frame, flights.length > 1 ? flight.colour : PLAN_COLOUR)]);
    const touched = flight.contacts.filter(([at]) => at <= time + 0.001);
    above.unshift(...touched.map(([, place]) => drawStar(camera.project(place), 10, { class: "contact" })));
    for (const obstacle of frame.obstacles) {
      const isSame = (other) => other.name === obstacle.name && other.centre.every((value, axis) => Math.abs(value - obstacle.centre[axis]) < 0.2);
      if (drawn.some(isSame)) continue; // overlaid runs often share their obstacles
      drawn.push(obstacle);
      flat.push(...drawObstacleShadow(camera, obstacle, room[0][2]));
      solids.push(...drawObstacle(camera, flight, obstacle));
    }
  }
  solids.sort(([first], [second]) => dot(first, camera.toward) - dot(second, camera.toward));
  stage.setAttribute("viewBox", `0 0 ${width} ${height}`);
  stage.setAttribute("height", height);
  stage.replaceChildren(...flat, ...solids.flatMap(([, parts]) => parts), ...above);
}
