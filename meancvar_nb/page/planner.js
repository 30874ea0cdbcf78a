// The page reads no number and works nothing out. It sends the typed text to Python, shows the
// replies, and greys out whatever does not belong to the fields as they stand.
const $ = (id) => document.getElementById(id);
const all = (selector, root = document) => [...root.querySelectorAll(selector)];
const controls = (form) => all("[name]", form);
const typed = () => Object.fromEntries(controls($(view)).map((c) => [c.name, c.value]));
const inputs = () => JSON.stringify([view, typed()]);
const LOST = "The connection is lost, so nothing here is up to date. If the planner has stopped, " +
  "run “meancvar explore” again, then press “Show the answer”.";

let view = "life";
let socket, lost = false;
let asked = { id: 0 }; // the latest question: its inputs, and what has come back so far

// The address holds every field of this tab, and whatever was changed on the others.
function address() {
  const pairs = new URLSearchParams({ view });
  for (const c of all("form [name]")) {
    if (c.form.id === view || c.value !== c.dataset.default) pairs.set(c.id, c.value);
  }
  return `#${pairs}`;
}

function fill(form, valueOf) {
  for (const c of controls(form)) {
    c.value = valueOf(c) ?? c.dataset.default;
    if (c.value !== c.dataset.default) c.closest("details")?.setAttribute("open", "");
  }
}

function readAddress() {
  const pairs = new URLSearchParams(location.hash.slice(1) || document.body.dataset.start);
  view = all("form").some((form) => form.id === pairs.get("view")) ? pairs.get("view") : "life";
  for (const form of all("form")) fill(form, (c) => pairs.get(c.id));
  history.replaceState(null, "", location.pathname + address()); // which also drops the token
  ask();
}

function drawForm(current) {
  const values = typed();
  document.body.dataset.view = view;
  for (const tab of all("nav button")) tab.ariaPressed = tab.dataset.view === view;
  for (const form of all("form")) form.hidden = form.id !== view;
  for (const c of controls($(view))) {
    const row = c.closest(".field"), wrong = current && asked.field === c.name;
    row.hidden = Object.entries(JSON.parse(row.dataset.when)).some(([k, x]) => values[k] !== x);
    c.ariaInvalid = wrong;
    $(`${c.id}-error`).textContent = wrong ? asked.error : "";
    if (wrong) c.closest("details")?.setAttribute("open", "");
  }
}

function status(current) {
  if (lost) return ["error", LOST];
  const keys = view === "file" ? "" : "Enter, or ";
  if (!current) return ["waiting", `You have made a change. Press ${keys}“Show the answer”.`];
  if (asked.error) return ["error", asked.error];
  if (!asked.shown) return ["waiting", "Working it out… The very first time can take a minute."];
  return [asked.done ? "done" : "more", $("answer").querySelector(".headline").textContent];
}

function draw() {
  const current = inputs() === asked.inputs, [state, words] = status(current);
  drawForm(current);
  $("status").className = state;
  if ($("status").textContent !== words) $("status").textContent = words;
  $("answer").inert = lost || !current || !asked.shown;
}

function send(request) {
  if (!socket || socket.readyState > WebSocket.OPEN) {
    socket = new WebSocket(`ws://${location.host}/socket`);
    socket.onmessage = (event) => receive(JSON.parse(event.data));
    socket.onclose = () => { lost = true; $("notice").textContent = ""; draw(); };
  }
  const post = () => socket.send(JSON.stringify(request));
  if (socket.readyState === WebSocket.OPEN) post();
  else socket.addEventListener("open", post);
}

function ask() {
  if (address() !== location.hash) history.pushState(null, "", address());
  if (lost || inputs() !== asked.inputs) {
    [lost, asked] = [false, { id: asked.id + 1, inputs: inputs() }];
    $("notice").textContent = "";
    send({ want: "answer", id: asked.id, view, typed: typed() });
  }
  draw();
}

function receive(reply) {
  if (reply.want !== "answer") return receiveFile(reply);
  if (reply.id !== asked.id) return;
  if (reply.html) [$("answer").innerHTML, asked.shown] = [reply.html, true];
  Object.assign(asked, { done: reply.done, error: reply.error, field: reply.field });
  draw();
}

function receiveFile(reply) {
  $("notice").textContent = reply.error ?? "";
  if (reply.typed) {
    view = reply.view;
    fill($(view), (c) => reply.typed[c.name]);
    ask();
    scrollTo(0, 0);
  } else if (reply.text) {
    const href = URL.createObjectURL(new Blob([reply.text]));
    Object.assign(document.createElement("a"), { href, download: reply.name }).click();
  }
}

function openFile() {
  const reader = new FileReader(), [file] = $("chosen").files;
  reader.onload = () => send({ want: "open", data: reader.result.split(",")[1] ?? "" });
  reader.readAsDataURL(file.slice(0, 1_000_001)); // one byte too many is enough to be refused
  $("chosen").value = "";
}

for (const form of all("form")) {
  form.oninput = (event) => (event.target.matches("select") ? ask() : draw());
  form.addEventListener("focusout", ask);
  form.onsubmit = (event) => {
    event.preventDefault();
    ask();
    if (!document.activeElement.matches("input")) $("result").focus();
  };
}
for (const tab of all("nav button")) tab.onclick = () => { view = tab.dataset.view; ask(); };
for (const button of all("[data-want]")) {
  button.onclick = () => {
    ask();
    $("notice").textContent = "Preparing the file…";
    send({ want: button.dataset.want, view, typed: typed() });
  };
}
$("open").onclick = () => $("chosen").click();
$("chosen").onchange = openFile;
addEventListener("popstate", readAddress);
addEventListener("pagehide", () => socket.close());
addEventListener("pageshow", readAddress);
