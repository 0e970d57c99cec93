
// Reads a form as a job, and shows what that job would cost before it can be started.

const NUMBER = /^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i;
const INPUT_WORDS = { scale: /^(log|linear)$/i, type: /^integer$/i, distribution: /^(log)?normal$/i, size: /^\d+(x\d+)+$/i };
const STAGES = {
  calibrating: "Checking for noise",
  probing: "Finding what matters",
  profiling: "Tracing the response",
  exploring: "Sampling and validating",
  seeking: "Closing in on the answer",
};

// A line has one kind of separator, so that a decimal comma is refused and never read as two numbers.
function readInput(line, number) {
  const [, listed, values] = line.match(/^([^=]+)=(.*\|.*)$/) ?? [];
  if (listed) {
    const names = values.split("|").map((value) => value.trim());
    return { name: listed.trim(), values: names.every((name) => NUMBER.test(name)) ? names.map(Number) : names };
  }
  const separator = ["\t", ";", ","].find((mark) => line.includes(mark));
  const cells = line.split(separator ?? /\s+/).map((cell) => cell.trim().replace("−", "-"));
  while (cells.at(-1) === "") cells.pop();
  const words = {};
  for (let word; (word = Object.keys(INPUT_WORDS).find((key) => INPUT_WORDS[key].test(cells.at(-1)))); ) {
    words[word] = cells.pop().toLowerCase();
  }
  if (words.size) words.size = words.size.split("x").map(Number);
  const ends = cells.splice(-2);
  if (ends.length < 2 || !ends.every((end) => NUMBER.test(end)) || (separator && cells.length > 1)) {
    throw new Error(`Line ${number} of the inputs is not like \`span 6 10.5\`: name, low, high, with decimal points.`);
  }
  const [first, second] = words.distribution ? ["mean", "std"] : ["low", "high"];
  return { name: cells.join(" ") || undefined, [first]: Number(ends[0]), [second]: Number(ends[1]), ...words };
}

function readOutput(text) {
  const [, name, size] = text.trim().match(/^(.+)\[(\d+(?:x\d+)*)\]$/) ?? [];
  return name ? { name, size: size.split("x").map(Number) } : text.trim();
}

function readDerived(line, number) {
  const [, name, expression] = line.match(/^([^=]+)=(.*)$/) ?? [];
  if (!name) throw new Error(`Line ${number} of the derived outputs is not like \`ripple = max(gain) - min(gain)\`.`);
  return { name: name.trim(), expression: expression.trim() };
}

// Each output begins a line, and its values may go on over the next.
function readMeasured(text) {
  const goal = { match: {}, measurement_noise: {} };
  for (const entry of text.trim().split(/\n(?=[^=\n]+=)/)) {
    const [, name, listed, noise] = entry.replaceAll("−", "-").match(/^([^=]+)=(.*)(?:±|\+\/?-)(.*)$/s) ?? [];
    const cells = listed?.trim().split(/\s*[,;]\s+|\s+/) ?? [];
    if (!name || !NUMBER.test(noise.trim()) || !cells.every((cell) => cell === "-" || NUMBER.test(cell))) {
      throw new Error("The measurements are not like `signal = 0.31 0.52 - 0.66 ± 0.005`, with decimal points.");
    }
    const values = cells.map((cell) => (cell === "-" ? null : Number(cell)));
    goal.match[name.trim()] = values.length === 1 ? values[0] : values;
    goal.measurement_noise[name.trim()] = Number(noise);
  }
  return goal;
}

function withGoal({ aim, objective = "", conditions = [], measured = "", ...fields }) {
  if (aim === "match") return { ...fields, goal: readMeasured(measured) };
  if (aim === "probability") return { ...fields, goal: { probability: conditions } };
  return aim ? { ...fields, goal: { [aim]: objective, subject_to: conditions } } : fields;
}

function readHeader(line, number) {
  const [, name, value] = line.match(/^([^:]+):(.*)$/) ?? [];
  if (!name) throw new Error(`Line ${number} of the headers is not like \`Name: value\`.`);
  return [name.trim(), value.trim()];
}

function readLines(text, read) {
  return text.split("\n").flatMap((line, index) => (line.trim() ? [read(line.trim(), index + 1)] : []));
}

function readJson(text) {
  try {
    const fields = JSON.parse(text);
    if (fields?.constructor === Object) return fields;
  } catch {
    // The message below serves for both faults.
  }
  throw new Error('The other fields must be a JSON object, such as `{"step": 0.05}`.');
}

const READERS = {
  inputs: (text) => readLines(text.replace(/^.*\b(low|lower|min)\W+(high|upper|max)\b[^\d\n]*$/im, ""), readInput),
  outputs: (text) => text.split(",").map(readOutput),
  derived: (text) => readLines(text, readDerived),
  constraints: (text) => readLines(text, (line) => line),
  conditions: (text) => readLines(text, (line) => line),
  "evaluator.gradients": () => true,
  "evaluator.headers": (text) => Object.fromEntries(readLines(text, readHeader)),
  more: readJson,
  "runs-text": (table) => [{ table }],
  repeatable: () => true,
  retry_failed: () => true,
  same_simulator: () => true,
};

function readForm(form) {
  const unreadable = [...form.elements].find((control) => control.validity.badInput);
  if (unreadable) throw new Error(`“${unreadable.labels[0].textContent}” is not a number.`);
  const fields = {};
  for (const [name, text] of new FormData(form)) {
    if (!text.trim()) continue;
    const read = READERS[name] ?? (form.elements[name].type === "number" ? Number : (text) => text.trim());
    const [outer, inner] = name.split(".");
    fields[outer] = inner ? { ...fields[outer], [inner]: read(text) } : read(text);
  }
  return withGoal(fields);
}

// As bytes, since the service tells its encoding, and a workbook by its content.
function readTable(file) {
  return new Promise((resolve, reject) => {
    const reader = new FileReader();
    reader.onload = () => resolve({ file: file.name, base64: reader.result.split(",")[1] ?? "" });
    reader.onerror = () => reject(new Error("The file of runs cannot be read. Choose it again."));
    reader.readAsDataURL(file);
  });
}

// Null while the form lacks what every job needs.
async function readJob() {
  const { seconds, more, derived, "runs-text": pasted = [], ...fields } = readForm(byId("job"));
  const runs = [...pasted, ...(await Promise.all([...byId("runs-file").files].map(readTable)))];
  if (runs.length) fields.runs = runs;
  if (derived) fields.outputs = [...(fields.outputs ?? ["y"]), ...derived];
  const job = { ...fields, ...more, evaluator: { ...fields.evaluator, ...more?.evaluator } };
  return (job.evaluator.url || job.evaluator.protocol === "manual") && (job.inputs || "dimension" in job) ? job : null;
}

function duration(seconds) {
  const units = [[172800, 86400, "days"], [5400, 3600, "h"], [90, 60, "min"], [0, 1, "s"]];
  const [, size, unit] = units.find(([from]) => seconds >= from);
  return `${Number((seconds / size).toPrecision(2))} ${unit}`;
}

function describePlan(plan) {
  const count = (number) => number.toLocaleString("en");
  const row = (term, value) => element("div", "", element("dt", "", term), element("dd", "", value));
  const atOnce = plan.evaluator.concurrency * plan.evaluator.batch_size;
  // On average, the last wave of a round is half empty.
  const waves = Math.max(plan.rounds, Math.ceil(plan.calls / atOnce + (plan.rounds * (1 - 1 / atOnce)) / 2));
  const seconds = byId("seconds").valueAsNumber;
  const stages = plan.stages.filter((stage) => stage.calls > 0);
  const rows = [
    ...stages.map((stage) => row(STAGES[stage.phase] ?? stage.phase, count(stage.calls))),
    row("Never more than", count(plan.budget)),
    plan.evaluator.protocol === "manual"
      ? row("Rounds", count(plan.rounds))
      : row("Time", seconds > 0 ? `about ${duration(waves * seconds)}` : `about ${count(waves)} × one call`),
  ];
  return [
    element("p", "figure", `${count(plan.calls)} calls`),
    element("p", "faint", `for ${count(plan.input_count)} input${plan.input_count === 1 ? "" : "s"}`),
    element("dl", "rows", ...rows),
    ...plan.warnings.map((warning) => element("p", "note warning", ...prose(warning))),
  ];
}

function watchJobForm(form) {
  const prompt = byId("cost").firstChild;
  // The job whose cost is on show, with a key that makes a second press start no second job.
  let costed = null;
  let edits = 0;
  let timer;

  const plan = serial(async () => {
    const edit = edits;
    try {
      const job = await readJob();
      byId("cost").replaceChildren(...(job ? describePlan(await post("/v1/plans", job)) : [prompt]));
      if (job && edit === edits) costed = { job, key: crypto.getRandomValues(new Uint32Array(4)).join("-") };
      showProblem();
    } catch (error) {
      byId("cost").replaceChildren();
      showProblem(error.message);
    }
    byId("start").ariaDisabled = String(!costed);
  });

  function edited() {
    [costed, edits] = [null, edits + 1];
    byId("start").ariaDisabled = "true";
    const [model, url, protocol] = ["model", "url", "protocol"].map((field) => byId(`evaluator.${field}`));
    model.disabled = model.parentNode.hidden = protocol.value !== "umbridge";
    url.disabled = url.parentNode.hidden = protocol.value === "manual";
    clearTimeout(timer);
    timer = setTimeout(plan, 300);
  }

  form.addEventListener("input", edited);
  addEventListener("pageshow", edited);
  onSubmit(form, async () => {
    if (!costed) return plan();
    try {
      const job = await post("/v1/jobs", costed.job, { "Idempotency-Key": costed.key });
      location.assign(`/jobs/${job.id}`);
    } catch (error) {
      showProblem(error.message);
    }
  });
}

if (byId("job")) watchJobForm(byId("job"));
