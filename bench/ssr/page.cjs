// The page that every contender renders. It is CommonJS, which elixir-nodejs calls the fastest.

const { createElement: h } = require("react");
const { renderToString } = require("react-dom/server");

function Row({ id, name, email, balance, active }) {
  return h(
    "tr",
    { className: active ? "active" : "idle" },
    h("td", null, id),
    h("td", null, h("a", { href: `mailto:${email}` }, name)),
    h("td", null, balance.toFixed(2)),
  );
}

function Page({ title, rows }) {
  const body = h("tbody", null, rows.map((row) => h(Row, { key: row.id, ...row })));
  return h("main", null, h("h1", null, title), h("table", null, body));
}

exports.render = (props) => renderToString(h(Page, props));
