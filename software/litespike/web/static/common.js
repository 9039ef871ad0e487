// Users' names and messages only ever become text.

export const $ = (id) => document.getElementById(id);
export const number = (value, digits = 1) =>
  value.toLocaleString("en", { maximumFractionDigits: digits });

export function el(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children.filter((child) => child || child === 0));
  return element;
}

export function put(id, text, bad = false) {
  if ($(id).textContent !== text) $(id).textContent = text;
  $(id).classList.toggle("bad", bad);
}

// Leaves the children alone while `items` stay the same, so that no click on one is lost.
export function fill(parent, items, make) {
  const key = JSON.stringify(items);
  if (parent.filledWith !== key) parent.replaceChildren(...items.map(make));
  parent.filledWith = key;
}

// The server did not answer. Any other error is its refusal.
export class Silence extends Error {}

export async function ask(path, { body, key, seconds } = {}) {
  const headers = { "Content-Type": "application/json", ...(key && { Authorization: `Bearer ${key}` }) };
  const options = body ? { method: "POST", headers, body: JSON.stringify(body) } : {};
  let answer;
  try {
    const signal = seconds ? AbortSignal.timeout(1000 * seconds) : null;
    answer = await (await fetch(path, { ...options, signal })).json();
  } catch {
    throw new Silence("LiteSpike does not answer; see its terminal.");
  }
  if (answer.error) throw Object.assign(new Error(answer.error), { answer });
  return answer;
}

// A browser's own field for numbers reads "1,5" as 15, and letters as nothing.
export function readNumber(text, what) {
  const plain = text.trim().replace("−", "-");
  if (/^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i.test(plain) && isFinite(plain)) return Number(plain);
  if (!plain) throw new Error(`${what} is missing.`);
  if (/^[-+]?\d+,\d+$/.test(plain)) {
    const thousands = /,\d{3}$/.test(plain) ? `${plain.replace(",", "")} or ` : "";
    throw new Error(`${what} takes no comma: write ${thousands}${plain.replace(",", ".")}.`);
  }
  throw new Error(`${what} must be a number, such as 2.5, and “${plain}” is not.`);
}
