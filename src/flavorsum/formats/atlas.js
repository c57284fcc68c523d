// The table of the atlas: search, sorting, and rows that open. `ATLAS` is made by reports/atlas.py.
// A row numbers the members of its multiplets in turn, and shared texts refer to them by those numbers.
const PAGE = 200;
const { names, multiplets, texts, decays, systems, spellings, plain } = ATLAS;
const body = document.querySelector("#systems tbody");
const search = document.querySelector("#search");
const count = document.querySelector("#count");
const more = document.querySelector("#more");

const members = (system) => system.multiplets.flatMap((index) => multiplets[index].members);
const normal = (text) =>
  [...text.normalize("NFKC")].map((c) => plain[c] ?? c).join("").replace(/\\(to|rightarrow)/g, "->").replace(/[_^{}\\$]/g, "");
const known = Object.keys(spellings).sort((a, b) => b.length - a.length);

// Each name in the text, as the list of particles or multiplets that it may mean; null if one is unknown.
function readNames(text) {
  const found = [];
  for (let rest = text.trim(); rest; ) {
    const times = rest.match(/^[2-6]/)?.[0] ?? "";
    const key = known.find((spelling) => rest.startsWith(spelling, times.length));
    if (!key) return null;
    found.push(...Array(Number(times || 1)).fill(spellings[key]));
    rest = rest.slice(times.length + key.length).trim();
  }
  return found;
}

function canPlace([first, ...others], particles) {
  return !first || particles.some((x, i) => first.includes(x) && canPlace(others, particles.toSpliced(i, 1)));
}

function hasDecay(system, [parent, ...products]) {
  const own = members(system);
  const fits = ([first, ...rest]) => parent.includes(first) && canPlace(products, rest);
  if (fits(system.multiplets.map((index) => multiplets[index].name))) return true;
  return own.some((x) => parent.includes(x)) && decays[system.decays].some((decay) => fits(decay.map((i) => own[i])));
}

// A decay finds its system or that of its conjugate. One that is not complete finds all that it could become.
function matching(query) {
  const sides = normal(query).split(/-*->|=>/).map(readNames);
  if (sides.length === 2 && sides.every(Boolean) && sides[0].length === 1) {
    const decay = sides.flat();
    const conjugate = decay.map((meanings) => meanings.map((x) => names[x].anti));
    const found = systems.filter((system) => hasDecay(system, decay) || hasDecay(system, conjugate));
    const whole = found.filter((system) => system.multiplets.length === decay.length);
    return whole.length ? whole : found;
  }
  const words = normal(query).split(/\s+/).filter(Boolean);
  const hasWord = (system, word) =>
    normal(`${system.process} ${texts[system.operator]}`).includes(word) ||
    (Object.hasOwn(spellings, word) && members(system).some((x) => spellings[word].includes(x)));
  return systems.filter((system) => words.every((word) => hasWord(system, word)));
}

function details(system) {
  const own = members(system);
  const html = system.details.map((index) => texts[index]).join("");
  const row = Object.assign(document.createElement("tr"), { className: "details" });
  const cell = Object.assign(row.insertCell(), { colSpan: system.cells.length + 2 });
  cell.innerHTML = html.replace(/<mn>@(\d+)<\/mn>/g, (_, i) => names[own[i]].math);
  const command = document.createElement("code");
  command.textContent = texts[system.command].replaceAll("SYSTEM", `"${system.process}"`);
  cell.append(command);
  return row;
}

function summary(system) {
  const [parent, ...products] = system.multiplets.map((index) => names[multiplets[index].name].math);
  const button = Object.assign(document.createElement("button"), { ariaLabel: system.process, ariaExpanded: "false" });
  button.innerHTML = `<math>${parent}<mo>&rarr;</mo>${products.join('<mspace width="0.2em"></mspace>')}</math>`;
  const row = document.createElement("tr");
  row.insertCell().append(button);
  for (const text of [texts[system.operator], ...system.cells]) row.insertCell().textContent = text;
  row.addEventListener("click", () => {
    const wasOpen = button.ariaExpanded === "true";
    button.ariaExpanded = String(!wasOpen);
    if (wasOpen) row.nextSibling.remove();
    else row.after(details(system));
  });
  return row;
}

let shown = [];
let drawn = 0;
let order = () => 0;

function drawMore() {
  body.append(...shown.slice(drawn, (drawn += PAGE)).map(summary));
  more.hidden = drawn >= shown.length;
}

function draw() {
  shown = matching(search.value).sort(order);
  drawn = 0;
  body.replaceChildren();
  drawMore();
  count.value = `${shown.length.toLocaleString("en")} of ${systems.length.toLocaleString("en")} systems`;
}

const collator = new Intl.Collator("en", { numeric: true });
const headings = [...document.querySelectorAll("#systems th")];
headings.forEach((heading, column) => {
  // Counts by order are sorted by their highest order first.
  const key = (system) => {
    const text = [system.process, texts[system.operator], ...system.cells][column];
    return column < 3 ? text : `${text && text.split(", ").length} ${text}`;
  };
  heading.addEventListener("click", () => {
    const sign = heading.ariaSort === "ascending" ? -1 : 1;
    for (const other of headings) other.ariaSort = null;
    heading.ariaSort = sign > 0 ? "ascending" : "descending";
    order = (a, b) => sign * collator.compare(key(a), key(b));
    draw();
  });
});
search.addEventListener("input", draw);
more.addEventListener("click", drawMore);
draw();
