// Run All Cells moves to the last cell, and JupyterLab has no setting for that.
(() => {
  const plugin = {
    id: "pfsos-run-all:return-to-top",
    autoStart: true,
    activate(app) {
      // This fires once the cells are queued, so a learner can read while they run.
      app.commands.commandExecuted.connect((_, { id }) => {
        const notebook = app.shell.currentWidget?.content;
        if (id !== "notebook:run-all-cells" || !notebook?.scrollToItem) return;
        notebook.activeCellIndex = 0;
        notebook.scrollToItem(0, "start").catch(() => {}); // a later scroll rejects this one
      });
    },
  };
  // What JupyterLab asks of a prebuilt extension. This one imports nothing, so it needs no build.
  window._JUPYTERLAB ??= {};
  window._JUPYTERLAB["pfsos-run-all"] = { init() {}, get: async () => () => plugin };
})();
