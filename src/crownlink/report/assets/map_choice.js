// Which tree is chosen: on the map, by the form, or by a link such as report.html#tree-12.
const HALF_SIDE_OF_CLOSE_VIEW = 18; // metres

class Choice {
  tree = -1;
  records = [];

  constructor(site, view) {
    Object.assign(this, { site, view });
    element("map-find").addEventListener("submit", (event) => {
      event.preventDefault();
      this.#find(element("map-id").value.trim());
    });
    element("map-copy").addEventListener("click", () => this.#copy());
    // A second click on one link changes no address, and should still go there.
    document.addEventListener("click", (event) => {
      const link = event.target.closest("a[href^='#tree-']");
      if (link?.hash === location.hash) this.followAddress();
    });
    addEventListener("hashchange", () => this.followAddress());
  }

  choose(tree) {
    const { records } = this.site;
    this.tree = tree;
    this.records = placesOf(records.tree, tree).sort((one, other) => records.scan[one] - records.scan[other]);
    element("map-tree").replaceChildren(...treeBox(this.site, tree, this.records));
    element("map-found").replaceChildren();
    element("map-copy").hidden = false;
    history.replaceState(null, "", `#tree-${this.site.trees.number[tree]}`);
    this.view.redraw();
  }

  followAddress() {
    if (!location.hash.startsWith("#tree-")) return;
    this.#find(location.hash.slice(1));
    element("map-find").scrollIntoView();
    element("map").focus({ preventScroll: true });
  }

  #find(text) {
    const [first, ...others] = findTrees(this.site, text);
    if (!first) return this.#findNothing(text);
    const { trees } = this.site;
    const [east, north, half] = [trees.x[first.tree], trees.y[first.tree], HALF_SIDE_OF_CLOSE_VIEW];
    this.choose(first.tree);
    this.view.show([east - half, north - half, east + half, north + half]);
    const rivals = others.filter(({ tree }) => tree !== first.tree).flatMap(({ tree, why }) => [" Or ", linkTo(trees, tree), `, ${why}.`]);
    if (rivals.length) element("map-found").append(`Found ${first.why}.`, ...rivals);
  }

  #findNothing(text) {
    const { cells, hasAllTrees } = this.site;
    const lacking = !cells ? "" : ` Outside the close-ups, this page has no ${hasAllTrees ? "ids, only numbers" : "trees"}: see tree_scans.csv.`;
    [this.tree, this.records] = [-1, []];
    element("map-tree").replaceChildren();
    element("map-found").replaceChildren(`No tree has the number or id “${text}”.${lacking}`);
    element("map-copy").hidden = true;
    this.view.redraw();
  }

  // Where the browser refuses the clipboard, the text is left selected.
  #copy() {
    getSelection().selectAllChildren(element("map-tree"));
    navigator.clipboard?.writeText(element("map-tree").innerText).catch(() => {});
  }
}
