// CommonJS in both builds: an app's bundler follows `require` only there, and lets a package be missing only in `try`.
exports.requirePeer = function requirePeer(file) {
  try {
    return file === '@nestjs/core' ? require('@nestjs/core') : require('@nestjs/core/exceptions/exceptions-handler.js');
  } catch (error) {
    // biome-ignore lint/complexity/noUselessCatch: the `try` is for the bundler
    throw error;
  }
};
