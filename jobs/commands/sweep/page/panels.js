// The parts of the report that show one benchmark.
const COLOURS = ["#4cc3ff", "#c79bff", "#5fd699", "#ffd966", "#ff9f6b", "#f78fd8", "#7fe3e0", "#b8c97a", "#8fa2ff"];
const mainTrials = (bench) => bench.trials.filter((trial) => !trial.grid_of);
const ENTRIES = [...new Set(data.benchmarks.flatMap(mainTrials).map((trial) => trial.entry))].sort();
const tint = (entry) => tinted(COLOURS[ENTRIES.indexOf(entry) % COLOURS.length]);
const named = (trial) => [make("span.swatch", tint(trial.grid_of ?? trial.entry)), make("span.name", {}, trial.entry)];
const shortened = (text, most) => (text.length > most ? `${text.slice(0, most - 1)}…` : text);
const filmOf = (command) => command && make("details.film", {}, make("summary", {}, "Film the new mistakes"), make("code", {}, command));
const badge = (status) => make(`span.badge.${status}`, {}, status);
const fixed = (bench, value) => value.toFixed(bench.decimals);
const signed = (bench, value) => (value < 0 ? "−" : "+") + fixed(bench, Math.abs(value));
const toneOf = (bench, value) => (bench.sign * value < 0 ? "worse" : "better");
const bounds = (bench, { low, high }, spell) => low !== null && make("small", {}, `${spell(bench, low)} to ${spell(bench, high)}`);

function change(bench, { status, since }) {
  if (!since || since.is_unchanged) return badge(status);
  return [badge(status), make("span", { title: `since ${since.night}` }, signed(bench, since.value))];
}

function particulars(trial) {
  return make("details", {}, make("summary", {}, named(trial), trial.is_outside && make("small", {}, "outside")),
    make("p", {}, trial.place), trial.weights && make("p", {}, `weights ${trial.weights.slice(0, 12)}`),
    trial.changes.length > 0 && make("p", {}, `Changed: ${trial.changes.join("; ")}`),
    trial.options && make("code", {}, trial.options));
}

function showLeaderboard(bench, withGrids = false) {
  const trials = withGrids ? bench.trials : mainTrials(bench), points = bench.trials.length - mainTrials(bench).length;
  const others = [...new Set(trials.flatMap((trial) => Object.keys(trial.scores)))].filter((name) => name !== bench.metric);
  const labels = [...new Set(trials.flatMap((trial) => Object.keys(trial.classes)))], classes = labels.length > 1 ? labels : [];
  const range = extent([0, ...trials.flatMap(({ gap }) => (gap ? [gap.value, gap.low ?? 0, gap.high ?? 0] : []))], bench.tolerance);
  const rows = trials.map((trial) => {
    const { score, gap } = trial, tone = gap?.is_clear ? toneOf(bench, gap.value) : "unclear";
    return [
      particulars(trial),
      score ? [make("b", {}, fixed(bench, score.value)), bounds(bench, score, fixed)] : "–",
      gap && whisker(gap, range, tone),
      gap ? [make(`span.toned.${tone}`, {}, signed(bench, gap.value)), bounds(bench, gap, signed)]
        : score && make("small", {}, trial.entry === data.baseline ? "baseline" : "leader"),
      ...classes.map((label) => trial.classes[label]?.toFixed(bench.decimals) ?? "–"),
      ...others.map((name) => trial.scores[name]?.toFixed(name === "IDSW" ? 0 : 1) ?? "–"),
      trial.speed ? Math.round(trial.speed).toLocaleString("en") : "–",
      change(bench, trial),
    ];
  });
  const certainty = bench.videos < data.fewest_videos
    ? `Too few videos for intervals, which need ${data.fewest_videos}: the order may differ on others.`
    : "Ranges are 95% intervals over videos. A difference is paired, and coloured where it is beyond noise.";
  const about = `Videos: ${bench.videos}. Rules: ${bench.rules ?? "unknown"}. Tolerance: ${bench.tolerance}.`;
  fill("leaderboard", heading(`Leaderboard of ${bench.name}`, `${about} ${bench.sign < 0 ? "Lower is better. " : ""}${certainty}`),
    table(["entry", bench.metric, "", bench.yardstick && make("span.name", {}, `beside ${bench.yardstick}`),
      ...classes, ...others, "frames/s", "tonight"], rows),
    points > 0 && make("button", { onclick: () => showLeaderboard(bench, !withGrids) }, `${withGrids ? "Hide" : "Show"} grid points (${points})`));
}

function showHistory(bench, alone = null) {
  const scoresOf = (trial) => trial.history.map((night) => night?.score ?? null).filter((score) => score !== null);
  const all = mainTrials(bench).filter((trial) => scoresOf(trial).length), trials = alone ? [alone] : all;
  const scores = trials.flatMap(scoresOf), last = data.nights.length - 1;
  if (!scores.length) return fill("history", heading("History", "No night has a whole result."));
  const isOneDay = data.nights[0].slice(0, 10) === data.nights[last].slice(0, 10), every = Math.ceil((last + 1) / 8);
  const ticks = data.nights.map((night, at) => [at, isOneDay ? night.slice(11, 16) : night.slice(5, 10)]).filter(([at]) => (last - at) % every === 0);
  const margin = 0.3 + last / 40;
  const plot = chart("History", [570, 270], [-margin, last + margin], extent(scores, 4 * bench.tolerance), ticks, "night, in UTC");
  for (const trial of trials) {
    trial.history.forEach((night, at) => {
      if (night?.score == null) return;
      const before = trial.history[at - 1]?.score, tip = `${trial.entry}, ${data.nights[at]}: ${fixed(bench, night.score)}, ${night.status}`;
      if (before != null) plot.path([[at - 1, before], [at, night.score]], tint(trial.entry));
      plot.dot("night", at, night.score, 3.5, tip, tint(trial.entry));
      if (["regression", "accepted"].includes(night.status)) plot.dot(`ring.${night.status}`, at, night.score, 8, tip);
    });
  }
  const key = (trial) => make("button", {
    title: "Show it alone", "aria-pressed": trial === alone, onclick: () => showHistory(bench, trial === alone ? null : trial),
  }, named(trial));
  fill("history", heading("History", `${bench.metric} by night. Red rings are regressions; a failed night leaves a gap.`),
    plot.svg, make("p.legend", {}, all.map(key)));
}

function logTicks([low, high]) {
  const leads = high - low > 3 ? [1] : high - low > 0.7 ? [1, 2, 5] : [1, 1.5, 2, 3, 5, 7];
  return Array.from({ length: 14 }, (_, n) => n - 6).flatMap((power) => leads.map((lead) => +`${lead}e${power}`))
    .map((value) => [Math.log10(value), value.toLocaleString("en", { maximumSignificantDigits: 2 })]).filter(([at]) => low < at && at < high);
}

function costChart(bench, points, size, scores = []) {
  const across = extent(points.map(({ cost }) => Math.log10(cost)), 1.2);
  const up = extent([...scores, ...points.map(({ score }) => score)], 4 * bench.tolerance);
  return chart("Accuracy against cost", size, across, up, logTicks(across), "a worker's seconds for 1,000 frames, on a log scale");
}

function showCost(bench) {
  const trials = bench.trials.filter((trial) => trial.cost && trial.score).map((trial) => ({ ...trial, score: trial.score.value }));
  if (!trials.length) return fill("speed", heading("Accuracy against cost", "No entry was timed."));
  const plot = costChart(bench, trials, [570, 300]), placed = [];
  const front = trials.filter((one) => !trials.some((other) => other.cost <= one.cost && bench.sign * (other.score - one.score) > 0));
  plot.path(front.sort((a, b) => a.cost - b.cost).map(({ cost, score }) => [Math.log10(cost), score]), { class: "front" });
  for (const { entry, grid_of, cost, score } of trials) {
    const at = Math.log10(cost), tip = `${entry}: ${fixed(bench, score)} at ${cost.toPrecision(3)} s`;
    plot.dot(grid_of ? "minor" : "entry", at, score, grid_of ? 3.5 : 6, tip, tint(grid_of ?? entry));
    if (grid_of) continue;
    const isRight = plot.x(at) > 400, x = plot.x(at) + (isRight ? -11 : 11);
    let y = plot.y(score) + 4;
    while (placed.some((other) => Math.abs(other.x - x) < 110 && Math.abs(other.y - y) < 13)) y += 13;
    placed.push({ x, y });
    plot.add(make("text.label", { x, y, "text-anchor": isRight ? "end" : "start", ...tint(entry) }, shortened(entry, 24)));
  }
  const minor = trials.some((trial) => trial.grid_of) ? " Small dots are grid points." : "";
  const counted = trials.some((trial) => trial.lacks_cost) ? "Perception that another job had saved is not counted." : "Cost is perception and association.";
  fill("speed", heading("Accuracy against cost",
    `${bench.metric}: better is ${bench.sign > 0 ? "up" : "down"} and to the left. The line joins those that nothing cheaper beats. ${counted}${minor}`), plot.svg);
}

function showChanged(bench) {
  const range = extent([0, ...bench.changed.map((video) => video.ours - video.theirs)], bench.tolerance);
  const rows = bench.changed.map(({ video, entry, theirs, ours, share, film }) => {
    const value = ours - theirs, tone = toneOf(bench, value);
    return [[video, filmOf(film)], make("span.name", {}, entry), fixed(bench, theirs), fixed(bench, ours), whisker({ value, low: 0, high: value }, range, tone),
      make(`span.toned.${tone}`, {}, signed(bench, value)), signed(bench, share)];
  });
  const nothing = bench.trials.some((trial) => trial.since) ? "No video's score has changed." : "There is no earlier result.";
  fill("changed", heading("Videos that changed most", rows.length ? `${bench.metric} beside the same entry's reference night.` : nothing),
    rows.length > 0 && table(["video", "entry", "before", "tonight", "", "change", "effect on the total"], rows));
}

function effect(bench, grid, { setting, best, values }) {
  const up = extent(grid.effects.flatMap((one) => one.values.flatMap(([, scores]) => scores)), 2 * bench.tolerance);
  const plot = chart(setting, [380, 210], [-0.5, values.length - 0.5], up, values.map(([value], at) => [at, value]), setting);
  const means = values.map(([, scores], at) => [at, scores.reduce((a, b) => a + b) / scores.length]), style = tint(grid.entry);
  plot.path(means, style);
  values.forEach(([value, scores], at) => {
    for (const score of scores) plot.dot("minor", at, score, 3, fixed(bench, score), style);
    plot.dot("mean", ...means[at], 5, `mean ${fixed(bench, means[at][1])}`, style);
    if (value === best) plot.dot("ring.winner", ...means[at], 9, "the winner's value");
  });
  return make("figure", {}, plot.svg);
}

function searchEffect(bench, search, { setting, choices, low, high, is_log }) {
  const place = (value) => (choices ? choices.indexOf(value) : is_log ? Math.log10(value) : +value);
  const across = choices ? [-0.5, choices.length - 0.5] : extent([place(low), place(high)], 0);
  const ticks = choices ? choices.map((choice, at) => [at, shortened(choice, 48 / choices.length)])
    : is_log ? logTicks(across) : roundTicks(across).map((tick) => [tick, `${tick}`]);
  const up = extent([search.own ?? [], search.points.map(({ score }) => score)].flat(), 2 * bench.tolerance);
  return searchDots(bench, search, chart(setting, [380, 210], across, up, ticks, setting), ({ values }) => place(values[setting]));
}

function searchDots(bench, search, plot, place) {
  if (search.own !== null) plot.add(make("line.zero", { x1: 46, x2: 368, y1: plot.y(search.own), y2: plot.y(search.own) }));
  for (const point of search.points) {
    plot.dot("trial", place(point), point.score, 3.5, `${point.name}: ${fixed(bench, point.score)}`, tint(search.entry));
    if (point.name === search.winner) plot.dot("ring.winner", place(point), point.score, 9, "the winner");
  }
  return make("figure", {}, plot.svg);
}

function showGrids(bench) {
  const grids = bench.grids.map((grid) => make("section", {},
    heading(`Each setting's effect on ${grid.entry}`, `Lines join the mean ${bench.metric} over the other settings. A white ring marks the winner's value.`),
    grid.story.map((line) => make("p", {}, line)), make("code", {}, grid.options),
    make("div.effects", {}, grid.effects.map((one) => effect(bench, grid, one)))));
  const searches = bench.searches.map((search) => make("section.search", {},
    heading(`The search of ${search.entry}`, `Each dot is a trial's ${bench.metric} on the videos that chose. The line is the entry as it is, and the ring the winner.`),
    search.story.map((line) => make("p", {}, line)), make("code", {}, search.command),
    search.points.length > 0 && make("div.effects", {}, search.axes.map((axis) => searchEffect(bench, search, axis)),
      searchDots(bench, search, costChart(bench, search.points, [380, 210], [search.own ?? []].flat()), ({ cost }) => Math.log10(cost)))));
  fill("grids", grids, searches);
}
