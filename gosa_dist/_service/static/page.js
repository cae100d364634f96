// Names, notes and error text come from users. They only ever become textContent.

const byId = (id) => document.getElementById(id);
const clone = (id) => byId(id).content.firstElementChild.cloneNode(true);
const count = (number) => number.toLocaleString("en-US");
const cards = new Map();
let token = sessionStorage.getItem("token");
let timer, polls = 0, lastSeen, viewing, answering;

class Refused extends Error {}

async function ask(path, options = {}) {
  const headers = token ? { Authorization: `Bearer ${token}` } : {};
  const reply = await fetch(`v1/campaigns${path}`, { headers, ...options });
  if (reply.status === 401) throw new Refused("The service refuses the token.");
  if (!reply.ok) {
    const body = await reply.json().catch(() => ({}));
    throw new Error(body.detail ?? `HTTP ${reply.status}`);
  }
  return reply;
}

// Leaves equal text alone, so that a selection survives the next poll.
function put(element, text) {
  if (element.textContent !== text) element.textContent = text;
  element.hidden = !text;
}

function duration(seconds) {
  const units = [["d", 86400, 2], ["h", 3600, 1.5], ["min", 60, 1.5], ["s", 1, -1]];
  const [unit, size] = units.find(([, size, least]) => seconds >= size * least);
  const value = seconds / size;
  return `${value >= 10 || unit === "s" ? count(Math.ceil(value)) : +value.toFixed(1)} ${unit}`;
}

function describeVersion({ version, runs, changed }) {
  return `${count(runs)} of version ${version}${changed ? ` (${changed.slice(0, 200)})` : ""}`;
}

class Card {
  constructor(campaign) {
    this.element = clone("campaign");
    this.element.dataset.id = this.id = campaign.id;
    this.part(".cancel").onclick = () => {
      const question = `Cancel ${campaign.name}? Finished runs are kept; those under way are lost.`;
      if (confirm(question)) this.act("cancel");
    };
    this.part(".delete").onclick = () => {
      const question = `Delete ${campaign.name} and all its runs? This cannot be undone.`;
      if (confirm(question)) this.act("delete", "DELETE", "");
    };
    this.part(".resume").onclick = () => this.act("resume");
    this.part(".report").onclick = () => showReport(campaign);
    this.part(".failures").ontoggle = () => this.explain();
    put(this.part(".name"), campaign.name);
    put(this.part(".id"), campaign.id);
    put(this.part(".problem"), "");
    const when = { dateStyle: "medium", timeStyle: "short" };
    put(this.part("time"), new Date(campaign.submitted).toLocaleString(undefined, when));
  }

  part(selector) {
    return this.element.querySelector(selector);
  }

  show({ title, state, total, done, failed, pending, seconds_left: left, note, ...more }) {
    const { damaged, failures, round, rounds, estimates, reused, versions, disagreements, kept } = more;
    const busy = state === "running" || state === "queued";
    this.element.dataset.state = state;
    put(this.part(".state"), state);
    put(this.part(".title"), title);
    const counts = `${count(done)} of ${count(total)} runs done`;
    put(this.part(".counts"), failed ? `${counts}, ${count(failed)} failed` : counts);
    put(this.part(".left"), left === null || !pending ? "" : `about ${duration(left)} left`);
    const harm = damaged.length ? `Damaged chunks: ${damaged.slice(0, 5).join(", ")}` : "";
    const digits = (value) => (value === null ? "unknown" : value.toPrecision(3));
    const lines = [
      note,
      reused && `${count(reused)} earlier runs reused`,
      round && `Round ${count(round)} of ${count(rounds)}`,
      ...estimates.map(({ output, goal, value, low, high }) =>
        `Latest estimate, ${goal} of ${output}: ${digits(value)} [${digits(low)}, ${digits(high)}]`),
      versions.length && `The model has changed. Runs: ${versions.map(describeVersion).join(", ")}`,
      ...Object.entries(disagreements).map(([output, gap]) =>
        `Warning: older and newer runs disagree on ${output}, by about ${+gap.toPrecision(2)} of ` +
        "its standard deviation, so its indices are those of neither model."),
      kept.full && "Kept files have reached keep_total, so no more are kept.",
      harm,
    ];
    put(this.part(".note"), lines.filter(Boolean).join("\n"));
    this.part(".bar").ariaValueMax = total;
    this.part(".bar").ariaValueNow = done + failed;
    for (const [part, runs] of [[".done", done], [".failed", failed]]) {
      this.part(part).style.width = `${(100 * runs) / (total || 1)}%`;
      this.part(part).hidden = !runs;
    }
    this.part(".cancel").hidden = !busy;
    this.part(".delete").hidden = busy;
    this.part(".resume").hidden = busy || state === "finished";
    this.part(".report").disabled = !(done + failed);
    this.part(".failures").hidden = !failures.length;
    if (failures.length) {
      const [{ count: most, reason }, ...others] = failures;
      const more = others.length ? ` (and ${others.length} more)` : "";
      put(this.part(".failures summary"), `${count(most)} failed: ${reason}${more}`);
    }
    this.failed = failed;
    this.explain();
    const runs = !busy && done + reused ? JSON.stringify([done, failed, more.outputs, more.design]) : null;
    if (runs !== this.runs) {
      Object.assign(this, { runs, answered: false });
      this.part(".findings").hidden = true;
      put(this.part(".awaited"), runs ? "Working out the findings…" : "");
    }
  }

  get wantsAnswers() {
    const { top, bottom } = this.element.getBoundingClientRect();
    return this.runs && !this.answered && bottom > 0 && top < innerHeight;
  }

  async answer() {
    const { runs } = this;
    let outputs = [], trouble;
    try {
      outputs = await (await ask(`/${this.id}/findings`)).json();
      trouble = outputs.filter((each) => each.refusal).map((each) => `No findings for ${each.output}. ${each.refusal}`);
    } catch (error) {
      if (error instanceof TypeError) return; // the service is away, and the next poll tries again
      trouble = [`No findings: ${error.message}`];
    }
    if (runs !== this.runs) return;
    this.answered = true;
    put(this.part(".awaited"), trouble.join("\n"));
    this.part(".findings").replaceChildren(...outputs.flatMap((each) => each.goals).map(answerOf));
    this.part(".findings").hidden = !this.part(".findings").children.length;
  }

  // The list has no examples, so they are fetched while the failures are unfolded.
  async explain() {
    if (!this.part(".failures").open || this.explained === this.failed) return;
    this.explained = this.failed;
    try {
      const { failures } = await (await ask(`/${this.id}`)).json();
      const list = this.part(".failures > div");
      while (list.children.length > failures.length) list.lastChild.remove();
      failures.forEach((each, k) => fill(list.children[k] ?? list.appendChild(clone("failure")), each));
    } catch {
      this.explained = null;
    }
  }

  async act(verb, method = "POST", path = `/${verb}`) {
    const button = this.part(`.${verb}`);
    button.disabled = true;
    try {
      await ask(`/${this.id}${path}`, { method });
      put(this.part(".problem"), "");
    } catch (error) {
      put(this.part(".problem"), `Could not ${verb}: ${error.message}`);
    }
    button.disabled = false;
    poll();
  }
}

function answerOf({ goal, trust, title, value, interval, ...texts }) {
  const element = clone("answer");
  element.dataset.trust = trust;
  element.open = trust === "doubt";
  Object.assign(texts, { question: title, value, interval: interval && `${value}, ${interval}` });
  for (const [name, text] of Object.entries(texts)) element.querySelector(`.${name}`).textContent = text;
  for (const row of element.querySelectorAll("dd:empty")) row.hidden = row.previousElementSibling.hidden = true;
  return element;
}

// Findings cost the service a fit, so they are asked one campaign at a time, for those on screen.
async function answerNext() {
  const card = [...byId("campaigns").children].map((each) => cards.get(each.dataset.id)).find((each) => each.wantsAnswers);
  if (answering || !card) return;
  answering = true;
  await card.answer();
  answering = false;
  if (card.answered) answerNext();
}

function fill(section, { count: runs, reason, where, run, inputs, detail, folder }) {
  const values = Object.entries(inputs).map(([name, value]) => `${name} = ${value}`);
  const listed = values.slice(0, 12).join(", ") + (values.length > 12 ? ", …" : "");
  put(section.querySelector("h3"), `${count(runs)} × ${reason}`);
  put(section.querySelector(".where"), where && `Where: ${where}`);
  put(section.querySelector(".inputs"), `For example, run ${run}: ${listed}`);
  put(section.querySelector("pre"), detail.trim());
  put(section.querySelector(".folder"), folder ? `Its folder: ${folder}` : "");
}

function showAll(campaigns) {
  const rank = ({ state }) => ({ running: 0, queued: 1 })[state] ?? 2;
  // The list comes newest first, and the queue is served oldest first.
  const queued = campaigns.filter((each) => rank(each) === 1).reverse();
  const sorted = [...campaigns.filter((each) => rank(each) !== 1), ...queued];
  sorted.sort((a, b) => rank(a) - rank(b));
  const list = byId("campaigns"), ids = new Set(campaigns.map(({ id }) => id));
  for (const [id, card] of cards) {
    if (!ids.has(id)) {
      card.element.remove();
      cards.delete(id);
    }
  }
  sorted.forEach((campaign, k) => {
    if (!cards.has(campaign.id)) cards.set(campaign.id, new Card(campaign));
    const card = cards.get(campaign.id);
    card.show(campaign);
    if (list.children[k] !== card.element) list.insertBefore(card.element, list.children[k] ?? null);
  });
  const states = new Map();
  for (const { state } of sorted) states.set(state, (states.get(state) ?? 0) + 1);
  put(byId("tally"), [...states].map(([state, number]) => `${number} ${state}`).join(" · "));
}

async function poll() {
  const mine = ++polls;
  clearTimeout(timer);
  let campaigns, error;
  try {
    campaigns = await (await ask("", { signal: AbortSignal.timeout(30000) })).json();
  } catch (caught) {
    error = caught;
  }
  if (mine !== polls) return;
  const locked = error instanceof Refused, away = Boolean(error) && !locked;
  const since = lastSeen ? ` These figures are from ${lastSeen.toLocaleTimeString()}.` : "";
  put(byId("away"), away ? `The service does not answer. Trying again.${since}` : "");
  byId("campaigns").classList.toggle("stale", away);
  if (!away) {
    lastSeen = new Date();
    byId("login").hidden = !locked;
    byId("refused").hidden = !(locked && token);
    byId("leave").hidden = locked || !token;
    byId("empty").hidden = campaigns?.length !== 0;
    showAll(campaigns ?? []);
    if (!document.hidden) answerNext();
  }
  if (locked) byId("token").focus();
  else timer = setTimeout(poll, document.hidden ? 30000 : 1000 + 5 * cards.size);
}

// A link cannot carry the token, so the report is fetched, and shown in a frame without scripts.
async function showReport({ id, name }) {
  const { signal } = (viewing = new AbortController());
  put(byId("viewer-title"), name);
  put(byId("viewer-note"), "Making the report…");
  byId("viewer").showModal();
  try {
    const html = await (await ask(`/${id}/report`, { signal })).blob();
    const frame = document.createElement("iframe");
    frame.setAttribute("sandbox", "allow-same-origin");
    frame.title = "Report";
    frame.src = URL.createObjectURL(html);
    byId("frame").replaceChildren(frame);
    Object.assign(byId("save"), { href: frame.src, download: `${id}-report.html`, hidden: false });
    put(byId("viewer-note"), "");
  } catch (error) {
    if (!signal.aborted) put(byId("viewer-note"), `There is no report: ${error.message}`);
  }
}

function useToken(text) {
  token = text;
  if (text) sessionStorage.setItem("token", text);
  else sessionStorage.removeItem("token");
  poll();
}

byId("login").onsubmit = (event) => {
  event.preventDefault();
  // What cannot stand in a header is no token, and must be refused as one.
  useToken(byId("token").value.trim().replace(/[^ -~]/g, "?"));
  event.target.reset();
};
byId("leave").onclick = () => useToken(null);
byId("close").onclick = () => byId("viewer").close();
byId("viewer").onclose = () => {
  viewing.abort();
  URL.revokeObjectURL(byId("save").href);
  byId("save").hidden = true;
  byId("frame").replaceChildren();
};
document.onvisibilitychange = () => !document.hidden && byId("login").hidden && poll();
put(byId("example"), `gosa submit study.toml --server ${new URL(".", location).href.slice(0, -1)}`);
poll();
