// Requests that give up, and polls that go on.

export async function ask(address, { patience = 10_000, body } = {}) {
  const sending = body && {
    method: "POST",
    headers: { "Content-Type": "application/json" },
    body: JSON.stringify(body),
  };
  let reply;
  try {
    reply = await fetch(address, { signal: AbortSignal.timeout(patience), ...sending });
  } catch {
    throw new Error("tidemon did not answer");
  }
  if (reply.status === 401 || reply.redirected) {
    location.assign(`/login?next=${encodeURIComponent(location.pathname + location.search)}`);
  }
  if (reply.ok) return reply.json();
  const { detail } = await reply.json().catch(() => ({}));
  throw new Error(typeof detail === "string" ? detail : `tidemon answered ${reply.status}`);
}

/**
 * Fetches a part of this page for ever. `show` may return the next pause, in milliseconds.
 * Returns a function that fetches it at once.
 */
export function poll(part, { every, patience, show, fail, whileHidden = false }) {
  let timer;
  let newest = 0;
  async function refresh() {
    clearTimeout(timer);
    const turn = ++newest;
    let pause = every;
    if (whileHidden || !document.hidden) {
      try {
        const address = `/_page/${document.body.dataset.page}/${part}${location.search}`;
        const answer = await ask(address, { patience });
        if (turn === newest) pause = (await show(answer)) ?? every;
      } catch (error) {
        if (turn === newest) fail(error);
        pause = Math.min(every, 2000);
      }
    }
    if (turn === newest) timer = setTimeout(refresh, pause);
  }
  document.addEventListener("visibilitychange", refresh);
  refresh();
  return refresh;
}
