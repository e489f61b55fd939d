// CommonJS in both builds: an app's bundler follows `require` only there, and lets a package be missing only in `try`.
// The package is only looked for here, and imported later: not every CommonJS host can require an ES module.
exports.requirePeer = function requirePeer() {
  try {
    return require.resolve('openid-client');
  } catch {
    // A bundle may have the package, and no path to resolve it to.
  }
  try {
    return require('openid-client');
  } catch (error) {
    // biome-ignore lint/complexity/noUselessCatch: the `try` is for the bundler
    throw error;
  }
};
