// CommonJS in both builds: an app's bundler follows `require` only there, and lets a package be missing only in `try`.
exports.requirePeer = function requirePeer() {
  try {
    return require('@opentelemetry/api');
  } catch (error) {
    // biome-ignore lint/complexity/noUselessCatch: the `try` is for the bundler
    throw error;
  }
};

exports.HERE = typeof __filename === 'string' ? __filename : undefined;
