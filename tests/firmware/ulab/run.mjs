// node run.mjs FIRMWARE SCRIPT: runs a script in MicroPython's WebAssembly build with ulab.
import { readdirSync, readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";

const build = new URL("node_modules/@micropython/micropython-webassembly-pyscript/", import.meta.url);
const { loadMicroPython } = await import(new URL("micropython.mjs", build));
const python = await loadMicroPython({ url: fileURLToPath(new URL("micropython-ulab.wasm", build)) });

function copy(from, to) {
  python.FS.mkdir(to);
  for (const entry of readdirSync(from, { withFileTypes: true })) {
    const [source, copied] = [`${from}/${entry.name}`, `${to}/${entry.name}`];
    if (entry.isDirectory()) copy(source, copied);
    else if (entry.name.endsWith(".py")) python.FS.writeFile(copied, readFileSync(source));
  }
}

copy(process.argv[2], "/pumphouse");
python.runPython(readFileSync(process.argv[3], "utf8"));
// This build collects garbage only between calls, so each hour is a call of its own.
while (python.globals.get("more")) python.runPython("more = next(hours, False)");
