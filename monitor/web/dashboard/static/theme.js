// Runs before the first paint, so that a dark room never sees a white flash.
try {
  const theme = localStorage.getItem("tidemon-theme");
  if (theme) document.documentElement.dataset.theme = theme;
} catch {
  // Without storage, the system's theme holds.
}
