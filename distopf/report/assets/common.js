"use strict";
// The user's text reaches the page only as text nodes, or as text drawn on the canvas.

const data = JSON.parse(document.getElementById("data").textContent);
const tables = Object.fromEntries(
  Object.entries(data.tables).map(([key, columns]) => [key, new Map(columns)]),
);

const byId = (id) => document.getElementById(id);
const rowsOf = (table) => [...(table?.values().next().value ?? []).keys()];

function make(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

function shown(value) {
  if (typeof value !== "number" || Number.isInteger(value)) return String(value ?? "");
  if (Math.abs(value) < 1e-3) return Math.abs(value) < 1e-6 ? "0" : value.toExponential(1);
  return String(Number(value.toPrecision(5)));
}

// For searching: without case and accents.
const folded = (text) => String(text).normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
