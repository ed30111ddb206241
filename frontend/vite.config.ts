import { defineConfig } from "vite";

export default defineConfig({
  build: {
    // Inlined fonts and preload scripts would need a looser content security policy.
    assetsInlineLimit: 0,
    modulePreload: { polyfill: false },
    chunkSizeWarningLimit: 2000,
    reportCompressedSize: false,
    license: { fileName: "licenses.txt" },
    rolldownOptions: { input: ["index.html", "api-docs.html"], checks: { bundlerTimings: false } },
  },
});
