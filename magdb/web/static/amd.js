// D3 comes wrapped for a module loader. This is the little of one that it needs, and makes it the global d3.
window.require = { defined: () => false };
window.define = (name, needs, factory) => factory((window.d3 = {}));
