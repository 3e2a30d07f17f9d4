// The page: one question at a time, the list beside it, and the keys.

const FILE_NAME = "decisions.json";
const { entries } = data;
const answers = new Answers();
const element = (id) => document.getElementById(id);
const counted = (number, noun) => `${number.toLocaleString("en")} ${noun}${number === 1 ? "" : "s"}`;
let place = 0;

function clock(seconds) {
  const tenths = Math.round(seconds * 10);
  return `${Math.floor(tenths / 600)}:${((tenths % 600) / 10).toFixed(1).padStart(4, "0")}`;
}

const rows = entries.map((entry, index) => {
  const cells = [String(index + 1), entry.video, clock(entry.before.time)].map((text) => html("span", {}, text));
  const row = html("li", { title: entry.video }, ...cells);
  row.addEventListener("click", () => act(() => moveTo(index)));
  return row;
});

function showEntry() {
  const entry = entries[place];
  const { before, after } = entry;
  element("place").textContent = `${place + 1}.`;
  element("video").textContent = entry.video;
  element("time").textContent = clock(before.time);
  const now = entry.kind === "join" ? `one track, ${before.track}` : `two tracks, ${before.track} and ${after.track}`;
  const chance = `${Math.round(100 * entry.probability)}% likely the same`;
  element("question").replaceChildren(
    html("b", {}, "Is this the same object?"),
    ` Now ${now} · ${(after.time - before.time).toFixed(2)} s apart · ${chance}`,
    ` · ${counted(entry.rows_at_stake, "row")} at stake`,
  );
  for (const [name, title, axis] of [["before", "Before", 1], ["after", "After", 2]]) {
    const side = entry[name];
    const [heading, scene, detail] = element(name).children;
    const facts = `track ${side.track} · ${side.label} · frame ${side.detection.frame} · ${clock(side.time)}`;
    heading.replaceChildren(title, " ", html("span", {}, facts));
    drawScene(scene, entry, name);
    if (side.scene.image) drawCrops(detail, side, name);
    else drawCourse(detail, entry, axis);
  }
  const answer = answers.to(entry);
  const effect = { "join different": ": cuts the track", "break same": ": joins them" }[`${entry.kind} ${answer}`];
  element("verdict").className = answer ?? "";
  element("verdict").textContent = answer ? answer + (effect ?? "") : "";
  for (const id of ["same", "different"]) element(id).setAttribute("aria-pressed", answer === id);
  element("list").querySelector("[aria-current]")?.removeAttribute("aria-current");
  rows[place].setAttribute("aria-current", "true");
  rows[place].scrollIntoView({ block: "nearest" });
}

function show() {
  const given = entries.map((entry) => answers.to(entry) ?? "");
  given.forEach((answer, index) => {
    if (rows[index].className !== answer) rows[index].className = answer;
  });
  const skipped = given.filter((answer) => answer === "skipped").length;
  const answered = given.filter(Boolean).length - skipped;
  const hasAnswers = answers.given.length > 0;
  Object.assign(element("progress"), { max: entries.length || 1, value: answered + skipped });
  element("tally").textContent = `${answered} of ${entries.length} answered${skipped ? `, ${skipped} skipped` : ""}`;
  const unsaved = answers.isKept ? "Not yet saved to a file" : "This browser keeps no answers: save before you leave";
  element("unsaved").textContent = hasAnswers && !answers.isSaved ? unsaved : "";
  element("undo").disabled = !answers.canUndo;
  element("save").disabled = !hasAnswers;
  if (entries.length) showEntry();
}

function tell(style, ...content) {
  Object.assign(element("notice"), { hidden: false, className: style }).replaceChildren(...content);
}

function moveTo(index) {
  place = Math.max(0, Math.min(index, entries.length - 1));
}

function moveToOpen(start) {
  for (let step = 0; step < entries.length; step++) {
    const index = (start + step) % entries.length;
    if (!answers.to(entries[index])) return moveTo(index);
  }
  if (entries.length && !answers.isSaved) tell("", "No question is left open. Save the answers to correct the run.");
}

function give(answer) {
  const wasOpen = !answers.to(entries[place]);
  answers.give(entries[place], answer, place);
  if (wasOpen) moveToOpen(place);
  else moveTo(place + 1);
}

function save() {
  const href = URL.createObjectURL(new Blob([answers.toFile()], { type: "application/json" }));
  html("a", { href, download: FILE_NAME }).click();
  const command = html("code", {}, `${data.command} --decisions ${FILE_NAME} --out NEW`);
  tell("", `${counted(answers.given.length, "answer")} went to your downloads. To make the corrected run:`, command);
}

async function load(file) {
  const text = await file.text().catch(() => "");
  act(() => {
    try {
      const { onPage, others } = answers.addFile(text, place);
      const rest = others ? ` The ${others} for questions beyond this page are saved with them.` : "";
      moveToOpen(0);
      tell("", `Loaded ${counted(onPage, "answer")} from ${file.name}.${rest}`);
    } catch (error) {
      tell("problem", `${file.name} was not loaded: ${error.message}.`);
    }
  });
}

function act(action) {
  element("notice").hidden = true;
  action();
  show();
}

const ACTIONS = {
  same: () => give("same"),
  different: () => give("different"),
  skip: () => give("skipped"),
  undo: () => moveTo(answers.undo()),
  previous: () => moveTo(place - 1),
  next: () => moveTo(place + 1),
  open: () => moveToOpen(place + 1),
  load: () => element("file").click(),
  save,
};
const KEYS = { s: "same", d: "different", " ": "skip", u: "undo", n: "open" };
const ARROWS = { arrowleft: "previous", arrowup: "previous", arrowright: "next", arrowdown: "next" };
const CONTROL_KEYS = { s: "save", z: "undo" };

for (const [id, action] of Object.entries(ACTIONS)) {
  element(id).addEventListener("click", (event) => {
    // A button that kept the focus after a click would take the space bar.
    if (event.detail) element(id).blur();
    act(action);
  });
}

addEventListener("keydown", (event) => {
  const key = event.key.toLowerCase();
  const id = event.ctrlKey || event.metaKey ? CONTROL_KEYS[key] : (KEYS[key] ?? ARROWS[key]);
  if (!id || event.altKey || !entries.length || (key === " " && event.target.matches("button"))) return;
  event.preventDefault();
  // A key that is held down must not answer questions that nobody has seen.
  if ((!event.repeat || key in ARROWS) && !element(id).disabled) act(ACTIONS[id]);
});

element("file").addEventListener("change", ({ target }) => {
  if (target.files.length) load(target.files[0]).then(() => (target.value = ""));
});

// Another tab with the same run has answered.
addEventListener("storage", () => {
  answers.restore();
  show();
});
addEventListener("resize", show);
addEventListener("beforeunload", (event) => {
  if (!answers.isKept && !answers.isSaved) event.preventDefault();
});

element("run").textContent = data.run;
element("list").replaceChildren(...rows);
const whole = `${counted(data.questions, "question")} in ${counted(data.videos, "video")}`;
element("extent").textContent = entries.length < data.questions ? `Top ${entries.length} of ${whole}` : whole;
element("empty").hidden = entries.length > 0;
element("entry").hidden = entries.length === 0;
act(() => moveToOpen(0));
