// Keeps pages fresh and works their buttons and sliders. The only HTML that it inserts is the service's own.
"use strict";

const byId = (id) => document.getElementById(id);

function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

// As text, with what stands between backticks set as code.
function prose(message) {
  return message.split("`").map((piece, index) => (index % 2 ? element("code", "", piece) : piece));
}

function showProblem(message = "") {
  byId("problem").replaceChildren(...prose(message));
  byId("problem").hidden = !message;
}

// Throws an error whose message can be shown.
async function send(path, options) {
  const response = await fetch(path, options).catch(() => {
    throw new Error("The service does not answer. Check that it is running, and try again.");
  });
  if (response.status === 401) location.reload();
  if (response.ok) return response;
  const problem = await response.json().catch(() => ({}));
  throw new Error(problem.detail ?? `The service answered with status ${response.status}.`);
}

async function post(path, body, headers = {}) {
  headers = { "Content-Type": "application/json", ...headers };
  return (await send(path, { method: "POST", headers, body: JSON.stringify(body) })).json();
}

async function fragment(form, parameters) {
  return (await send(`${form.dataset.get}&${new URLSearchParams(parameters)}`)).text();
}

// Runs one task at a time, and once more if it was asked for meanwhile, so that the last answer wins.
function serial(task) {
  let isRunning = false;
  let isStale = false;
  return async () => {
    isStale = true;
    if (isRunning) return;
    isRunning = true;
    while (isStale) {
      isStale = false;
      await task();
    }
    isRunning = false;
  };
}

function onSubmit(form, handle) {
  form?.addEventListener("submit", (event) => {
    event.preventDefault();
    handle();
  });
}

// Live pages

// Changes only what differs, so that focus, selections and half-filled forms survive.
function morph(old, fresh) {
  if (old.nodeName !== fresh.nodeName || old.id !== fresh.id) return old.replaceWith(fresh);
  if (old.nodeType === Node.TEXT_NODE) {
    if (old.data !== fresh.data) old.data = fresh.data;
    return;
  }
  for (const name of old.getAttributeNames()) {
    if (name !== "open" && !fresh.hasAttribute(name)) old.removeAttribute(name);
  }
  for (const { name, value } of fresh.attributes) {
    if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  }
  const [olds, freshes] = [[...old.childNodes], [...fresh.childNodes]];
  freshes.forEach((child, index) => (olds[index] ? morph(olds[index], child) : old.append(child)));
  olds.slice(freshes.length).forEach((child) => child.remove());
}

const refresh = serial(async () => {
  const response = await fetch(location.href).catch(() => null);
  if ([401, 404].includes(response?.status)) return location.reload();
  const text = await response?.text().catch(() => "");
  const fresh = new DOMParser().parseFromString(text ?? "", "text/html").getElementById("live");
  byId("offline").hidden = Boolean(fresh);
  if (!fresh) return;
  const focused = document.activeElement.id;
  morph(byId("live"), fresh);
  if (document.activeElement === document.body) byId(focused)?.focus({ preventScroll: true });
});

async function act(path, body) {
  try {
    await post(path, body());
    showProblem();
  } catch (error) {
    showProblem(error.message);
    byId("problem").scrollIntoView({ block: "nearest" });
  }
  refresh();
}

if (byId("live")) {
  setInterval(() => document.hidden || refresh(), 1000);
  byId("live").addEventListener("click", ({ target: { dataset } }) => {
    if (dataset.post && (!dataset.confirm || confirm(dataset.confirm))) act(dataset.post, () => ({}));
  });
  byId("live").addEventListener("submit", (event) => {
    event.preventDefault();
    act(event.target.dataset.resume, () => readForm(event.target));
  });
}

// The answers of a manual job, and runs that are added to a job

document.addEventListener("submit", async (event) => {
  if (!event.target.dataset.tell) return;
  event.preventDefault();
  const body = byId(`${event.target.id}-file`).files[0] ?? byId(`${event.target.id}-text`).value;
  try {
    const options = { method: "POST", headers: { "Content-Type": "text/csv" }, body };
    const { stored, repeated, pending, warnings } = await (await send(event.target.dataset.tell, options)).json();
    const counts = `Stored: ${stored}. Known already: ${repeated}. Still pending: ${pending}.`;
    event.target.querySelector("[role=status]").replaceChildren(...prose([counts, ...warnings].join(" ")));
    event.target.reset();
    showProblem();
  } catch (error) {
    showProblem(error.message);
    byId("problem").scrollIntoView({ block: "nearest" });
  }
});

// A table of runs

onSubmit(byId("fit"), async () => {
  const [body] = byId("table").files;
  const lists = ["response", "ignore", "log", "category"];
  const parameters = [...new FormData(byId("fit"))].flatMap(([name, text]) =>
    (lists.includes(name) ? text.split(",") : [text]).map((part) => [name, part.trim()]).filter(([, part]) => part));
  try {
    if (!body) throw new Error("Choose the file with the runs.");
    // The service tells a workbook by its content.
    const options = { method: "POST", headers: { "Content-Type": "text/csv" }, body };
    const job = await (await send(`/v1/fits?${new URLSearchParams(parameters)}`, options)).json();
    location.assign(`/jobs/${job.id}`);
  } catch (error) {
    showProblem(error.message);
  }
});

// Sliders

function bounds(row) {
  const [onScale, offScale] = "log" in row.dataset ? [Math.log, Math.exp] : [Number, Number];
  const [low, high] = [Number(row.dataset.low), Number(row.dataset.high)];
  const [middle, half] = [onScale(low) / 2 + onScale(high) / 2, onScale(high) / 2 - onScale(low) / 2];
  const digits = 4 + Math.max(0, Math.min(12, Math.floor(Math.log10(Math.abs(high) / (high - low)))));
  const rounded = (value) => ("whole" in row.dataset ? Math.round(value) : value.toPrecision(digits));
  const inside = (unit) => Math.max(low, Math.min(high, rounded(offScale(middle + half * unit))));
  return {
    toUnit: (value) => (onScale(value) - middle) / half,
    toPhysical: (unit) => (unit === -1 ? low : unit === 1 ? high : inside(unit)),
  };
}

function compact(number) {
  const power = number.toExponential().replace("+", "");
  return power.length + 2 < String(number).length ? power : number;
}

const predict = serial(async () => {
  const boxes = [...byId("sliders").querySelectorAll("[type=number], select")];
  const moved = boxes.filter((box) => box.value !== box.defaultValue);
  const at = JSON.stringify(moved.map((box) => [Number(box.parentNode.dataset.index), parseFloat(box.value)]));
  try {
    byId("prediction").innerHTML = await fragment(byId("sliders"), { at });
  } catch (error) {
    byId("prediction").replaceChildren(element("p", "note problem", ...prose(error.message)));
  }
});

byId("sliders")?.addEventListener("input", ({ target }) => {
  if (target.matches("select")) return predict();
  const [range, box] = target.parentNode.querySelectorAll("input");
  const { toUnit, toPhysical } = bounds(target.parentNode);
  if (target === range) box.value = compact(toPhysical(range.valueAsNumber));
  else range.value = toUnit(box.valueAsNumber);
  range.ariaValueText = box.value;
  predict();
});

byId("sliders")?.addEventListener("reset", () => {
  for (const range of byId("sliders").querySelectorAll("[type=range]")) {
    range.ariaValueText = range.nextElementSibling.defaultValue;
  }
  // The controls are reset only after this event.
  setTimeout(predict);
});

onSubmit(byId("sliders"), predict);

onSubmit(byId("another"), async () => {
  try {
    const template = document.createElement("template");
    template.innerHTML = await fragment(byId("another"), { input: byId("input").value });
    const row = byId(template.content.firstChild.id) ?? byId("sliders").appendChild(template.content.firstChild);
    row.querySelector("input, select").focus();
    byId("another").reset();
    showProblem();
  } catch (error) {
    showProblem(error.message);
  }
});

// The spread of the response

const showSpread = serial(async () => {
  const limit = byId("limit").value;
  byId("spread").ariaBusy = "true";
  try {
    byId("spread").innerHTML = await fragment(byId("limits"), limit ? { limit } : {});
  } catch (error) {
    byId("spread").replaceChildren(element("p", "note problem", ...prose(error.message)));
  }
  byId("spread").ariaBusy = "false";
});

onSubmit(byId("limits"), showSpread);
if (byId("limits")) showSpread();
