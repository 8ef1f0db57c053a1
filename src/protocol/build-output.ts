// The names that the `coding` preset does not count as source either.
const FOLDERS = [
  'node_modules|bower_components|site-packages|\\.?venv|\\.tox|__pycache__|[^/]*\\.egg-info',
  'dist|_?build|out|target|obj|coverage|htmlcov|\\.?tmp|\\.cache|\\.gradle',
  '\\.(?:next|nuxt|svelte-kit|turbo|parcel-cache|nyc_output|pytest_cache|mypy_cache|ruff_cache)',
  '\\.(?:angular|astro|docusaurus|expo|output|vite|dart_tool|nox|eggs|hypothesis|stack-work|zig-cache)',
  'cmake-build-[^/]*|CMakeFiles|_site|storybook-static|playwright-report|dist-newstyle|elm-stuff|zig-out',
].join('|');
const BUILD_OUTPUT = new RegExp(`(?:^|/)(?:${FOLDERS})(?:/|$)|\\.(?:o|a|so|obj|class|pyc|log|tmp|map|tsbuildinfo)$`);

/** Whether a build or an install can be expected to make this path again. A branch may have any name. */
export function isBuildOutput(path: string): boolean {
  return BUILD_OUTPUT.test(path) && !path.startsWith('.git/');
}
