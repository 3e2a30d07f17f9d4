// The night as a whole, and the choice of a benchmark.
const NEWS_AT_FIRST = 5;
const alarmOf = (bench) => ["regression", "failed"].find((status) => bench.trials.some((trial) => trial.status === status));

function showNews(most) {
  const card = (item) => make(`article.${item.status}`, {},
    make("h3", {}, badge(item.status), `${item.entry} on ${item.benchmark}`, make("span", {}, item.claim)),
    item.details.map((detail) => make("p", {}, detail)), filmOf(item.film));
  fill("news", data.news.slice(0, most).map(card),
    data.news.length > most && make("button", { onclick: () => showNews(Infinity) }, `Show all ${data.news.length}`));
}

function showOverview() {
  const cell = (bench, entry) => {
    const trial = bench.trials.find((one) => one.entry === entry);
    if (!trial?.score) return trial ? badge(trial.status) : "–";
    const isQuiet = ["unchanged", "new", "steady"].includes(trial.status);
    return [!isQuiet && badge(trial.status), make(trial === mainTrials(bench)[0] ? "b" : "span", {}, fixed(bench, trial.score.value))];
  };
  const rows = data.benchmarks.map((bench) => [[bench.name, make("small", {}, bench.metric)], ...ENTRIES.map((entry) => cell(bench, entry))]);
  fill("overview", heading("All datasets", "The best of each row is bold."), table(["", ...ENTRIES.map((entry) => named({ entry }))], rows));
}

function showBenchmark(chosen) {
  const tab = (bench) => make(`button.${alarmOf(bench) ?? ""}`, { "aria-pressed": bench === chosen, onclick: () => showBenchmark(bench) }, bench.name);
  if (data.benchmarks.length > 1) fill("tabs", data.benchmarks.map(tab));
  for (const show of [showLeaderboard, showHistory, showCost, showChanged, showGrids]) show(chosen);
}

const statuses = Object.entries(data.counts).map(([status, count]) => `${count} ${status}`).join(", ");
document.querySelector("header").className = ["regression", "failed", "accepted", "new"].find((status) => data.counts[status]) ?? "clear";
fill("name", `Sweep ${data.name}`);
fill("headline", data.headline);
fill("facts", present([data.night, `trials: ${statuses}`, `code ${data.code_version}`, data.git_commit && `commit ${data.git_commit}`]).join(" · "));
fill("notes", data.notes.length > 0 && [make("h2", {}, "Notes"), make("ul", {}, data.notes.map((note) => make("li", {}, note)))]);
showNews(NEWS_AT_FIRST);
if (data.benchmarks.length > 1) showOverview();
showBenchmark(data.benchmarks.find((bench) => bench.name === data.news[0]?.benchmark) ?? data.benchmarks[0]);
