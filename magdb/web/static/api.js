import { $ } from "./dom.js";

// A d can exceed what a JavaScript number holds exactly, so such integers stay text.
const exactly = (_, value, context) =>
  Number.isInteger(value) && !Number.isSafeInteger(value) && context ? context.source : value;

export async function request(path, body, accept = "application/json") {
  const headers = { Accept: accept, "Content-Type": "application/json" };
  if (sessionStorage.token) headers.Authorization = `Bearer ${sessionStorage.token}`;
  const response = await fetch(path, body ? { method: "POST", headers, body: JSON.stringify(body) } : { headers });
  $("login").hidden = response.status !== 401;
  if (response.ok) return response;
  const { detail } = await response.json().catch(() => ({ detail: response.statusText }));
  throw new Error(Array.isArray(detail) ? detail.map((p) => `${p.loc[1] ?? "body"}: ${p.msg}`).join("\n") : detail);
}

export async function json(path, body) {
  const response = await request(path, body);
  const answer = JSON.parse(await response.text(), exactly);
  const total = response.headers.get("X-Total-Rows");
  return answer.rows ? { ...answer, total: total && Number(total) } : answer;
}
