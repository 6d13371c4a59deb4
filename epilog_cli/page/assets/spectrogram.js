// Spectrograms, computed here from the sound that is played. As pictures they would double the page's size.

const FFT_SIZE = 2048;
const WINDOW_SIZE = 1536; // 32 ms at the player's rate
const PICTURE = { width: 1400, height: 256 };
const RANGE_DB = 70;
const COLOURS = [[0, 0, 4], [28, 16, 68], [79, 18, 123], [129, 37, 129], [181, 54, 122], [229, 80, 100],
  [251, 135, 97], [254, 194, 135], [252, 253, 191]];

const HANN = Float32Array.from({ length: WINDOW_SIZE }, (_, n) => Math.sin((Math.PI * n) / WINDOW_SIZE) ** 2);
const [COSINES, SINES] = [Math.cos, Math.sin].map((wave) =>
  Float32Array.from({ length: FFT_SIZE / 2 }, (_, n) => wave((-2 * Math.PI * n) / FFT_SIZE)));
const REVERSED = new Uint16Array(FFT_SIZE);
for (let n = 1; n < FFT_SIZE; n++) REVERSED[n] = (REVERSED[n >> 1] >> 1) | (n & 1 ? FFT_SIZE >> 1 : 0);

/** The height of a frequency, from 0 to 1. The square root leaves room for a voice's harmonics. */
const heightOf = (hertz, top) => Math.sqrt(hertz / top);

/** The DFT, in place, of values that are in bit-reversed order. Browsers offer an FFT only for live sound. */
function transform(real, imaginary) {
  for (let half = 1; half < FFT_SIZE; half *= 2) {
    const stride = FFT_SIZE / (2 * half);
    for (let first = 0; first < FFT_SIZE; first += 2 * half) {
      for (let a = first, b = first + half, turn = 0; a < first + half; a++, b++, turn += stride) {
        const x = real[b] * COSINES[turn] - imaginary[b] * SINES[turn];
        const y = real[b] * SINES[turn] + imaginary[b] * COSINES[turn];
        real[b] = real[a] - x;
        imaginary[b] = imaginary[a] - y;
        real[a] += x;
        imaginary[a] += y;
      }
    }
  }
}

/** The level in dB of each pixel, row by row, from `top` Hz down. A second channel rides as the imaginary part. */
function levelsOf(buffer, top) {
  const { width, height } = PICTURE;
  const [left, right] = Array.from({ length: buffer.numberOfChannels }, (_, channel) => buffer.getChannelData(channel));
  const [real, imaginary, power] = [0, 1, 2].map(() => new Float32Array(FFT_SIZE));
  const bins = Array.from({ length: height + 1 }, (_, edge) => ((edge / height) ** 2 * top * FFT_SIZE) / buffer.sampleRate);
  const frames = Math.ceil(buffer.length / width / (WINDOW_SIZE / 2));
  const levels = new Float32Array(width * height);
  for (let column = 0; column < width; column++) {
    power.fill(0);
    for (let frame = 0; frame < frames; frame++) {
      const first = Math.round(((column + (frame + 0.5) / frames) * buffer.length) / width - WINDOW_SIZE / 2);
      real.fill(0);
      imaginary.fill(0);
      for (let n = Math.max(0, -first); n < Math.min(WINDOW_SIZE, buffer.length - first); n++) {
        real[REVERSED[n]] = left[first + n] * HANN[n];
        if (right) imaginary[REVERSED[n]] = right[first + n] * HANN[n];
      }
      transform(real, imaginary);
      for (let bin = 0; bin < FFT_SIZE; bin++) {
        power[Math.min(bin, FFT_SIZE - bin)] += real[bin] * real[bin] + imaginary[bin] * imaginary[bin];
      }
    }
    for (let row = 0; row < height; row++) {
      const low = Math.round(bins[row]);
      const high = Math.max(low + 1, Math.round(bins[row + 1]));
      let sum = 0;
      for (let bin = low; bin < high; bin++) sum += power[bin];
      levels[(height - 1 - row) * width + column] = 10 * Math.log10(sum / (high - low) + 1e-30);
    }
  }
  return levels;
}

/** A canvas for each of `buffers`, all on one scale. */
function spectrograms(buffers, top) {
  const pictures = buffers.map((buffer) => levelsOf(buffer, top));
  const loudest = Math.max(...pictures.map((levels) => levels.reduce((a, b) => Math.max(a, b), -60)));
  return pictures.map((levels) => {
    const image = new ImageData(PICTURE.width, PICTURE.height);
    const pixels = image.data.fill(255);
    for (let pixel = 0; pixel < levels.length; pixel++) {
      const shade = clamp(1 + (levels[pixel] - loudest) / RANGE_DB, 0, 0.9999) * (COLOURS.length - 1);
      const below = Math.floor(shade);
      for (let part = 0; part < 3; part++) {
        pixels[4 * pixel + part] = COLOURS[below][part] + (shade - below) * (COLOURS[below + 1][part] - COLOURS[below][part]);
      }
    }
    const canvas = element("canvas", PICTURE);
    canvas.getContext("2d").putImageData(image, 0, 0);
    return canvas;
  });
}
