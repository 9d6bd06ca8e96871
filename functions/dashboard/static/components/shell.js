// The menu, and the place where pages go.

import { fill, h } from "../app/dom.js";
import { forgetKey } from "../app/key-store.js";
import { href } from "../app/location.js";
import { MENU } from "../app/routes.js";
import { session } from "../app/session.js";
import { endSignIn } from "../app/sign-in-flow.js";
import { toggleTheme } from "../app/theme.js";
import { brand } from "./brand.js";
import { button, iconButton } from "./buttons.js";
import { icon } from "./icons.js";
import { badge, twoLines } from "./layout.js";

export function shell() {
  const main = h("main");
  const nav = h("nav", { "aria-label": "Pages" }, Object.entries(MENU).map(menuGroup));
  const isOpen = () => opener.getAttribute("aria-expanded") === "true";
  const opener = iconButton("menu", "Menu", () => opener.setAttribute("aria-expanded", !isOpen()));
  const focusHeading = () => main.querySelector("h1").focus({ preventScroll: true });
  const element = h(
    "div.shell",
    {},
    button("Skip to the page", focusHeading, { kind: "skip" }),
    h(
      "div.sidebar",
      {},
      h(
        "div.sidebar-content",
        {},
        h("div.sidebar-top", {}, h("a.brand", { href: href("/") }, brand()), opener),
        h("div.sidebar-menu", {}, nav, identity()),
      ),
    ),
    main,
  );

  function show(section, content) {
    const isFirst = !main.hasChildNodes();
    for (const link of nav.querySelectorAll("a")) {
      link.ariaCurrent = link.getAttribute("href") === href(section) ? "page" : null;
    }
    opener.setAttribute("aria-expanded", "false");
    reveal(nav.querySelector("[aria-current]"));
    fill(main, content);
    scrollTo(0, 0);
    // A screen reader then announces the new page, and Tab goes on from its top.
    if (!isFirst) focusHeading();
  }

  return { element, show };
}

function menuGroup([title, pages]) {
  const allowed = pages.filter(session.opens);
  const links = allowed.map((page) => h("a", { href: href(page.path) }, icon(page.symbol), page.title));
  return [title && links.length > 0 && h("p", {}, title), links];
}

function identity() {
  return h(
    "div.identity",
    {},
    twoLines(session.organization.name, session.key.description),
    h(
      "div.actions",
      {},
      badge(session.may("operate") ? "operator" : session.key.role),
      iconButton("moon", "Switch between light and dark", toggleTheme),
      iconButton("out", "Sign out", signOut),
    ),
  );
}

// Loading the page again leaves nothing of the session in memory.
async function signOut() {
  // If the gateway cannot be told, this browser must forget the token all the same.
  await endSignIn().catch(() => {});
  forgetKey();
  location.assign(href("/"));
}

/** In a low window, the menu's end lies under the identity. `scrollIntoView` would also move where Tab starts. */
function reveal(link) {
  const side = link?.closest(".sidebar-content");
  if (!side) return;
  const hidden = link.getBoundingClientRect().bottom - side.querySelector(".identity").getBoundingClientRect().top;
  if (hidden > 0) side.scrollTop += hidden + link.offsetHeight / 2;
}
