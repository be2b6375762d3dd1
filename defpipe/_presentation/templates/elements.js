"use strict";

// Making elements, and reading the data that the page carries.

// Make an element with these properties and children. A string among the children stays text.
function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// Decompress the base64 text of an element into a Response, to be read as text, JSON or bytes.
function unpack(holder) {
  const text = atob(holder.textContent);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i); // many times as fast as Uint8Array.from
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate")));
}

// Read the JSON in the element with this id. Give null if the page has none.
async function readData(id) {
  const holder = document.getElementById(id);
  return holder && unpack(holder).json();
}

// Give an image the SVG that is packed beside it.
async function unpackPicture(holder) {
  holder.previousElementSibling.src = `data:image/svg+xml,${encodeURIComponent(await unpack(holder).text())}`;
}

// Write a whole number with commas.
function withCommas(count) {
  return count.toLocaleString("en");
}

// Keep the start and the end of a long name, since ids tend to differ at their ends.
function shorten(name, longest) {
  return name.length > longest ? `${name.slice(0, longest / 2)}…${name.slice(1 - longest / 2)}` : name;
}

// Name a feature as "symbol (id)", or by its id alone if it has no other symbol.
function fullName(id, symbol) {
  return symbol && symbol !== id ? `${symbol} (${id})` : id;
}
