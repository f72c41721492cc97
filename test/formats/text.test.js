import t from 'tap';
import { decodeText, quote } from '../../dist/src/formats/text.js';

const decode = (bytes) => decodeText({ name: 'a.txt', bytes: Buffer.from(bytes) });

t.test('every common encoding gives the same text', async (t) => {
  const text = '; caf\u00e9\n(a b)\n';
  const encodings = {
    'UTF-8': (source) => Buffer.from(source),
    'UTF-16 LE': (source) => Buffer.from(source, 'utf16le'),
    'UTF-16 BE': (source) => Buffer.from(source, 'utf16le').swap16(),
  };
  for (const [name, encode] of Object.entries(encodings)) {
    t.equal(decode(encode(text)).text, text, name);
    t.equal(decode(encode(`\ufeff${text}`)).text.trimStart(), text, `${name} with a mark`);
  }
  t.equal(decode(Buffer.from(text, 'latin1')).text, text, 'Latin-1');
});

t.test("the caller's bytes are read in place and left alone", async (t) => {
  const whole = Uint8Array.of(9, 0, 65, 0, 66, 9);
  t.equal(decodeText({ name: 'a.txt', bytes: whole.subarray(1, 5) }).text, 'AB');
  t.strictSame([...whole], [9, 0, 65, 0, 66, 9]);
});

t.test('typographic spaces and minus signs become plain', async (t) => {
  t.equal(decode('a\u00a0\u22121\u202fb\x1a').text, 'a -1 b');
  t.equal(decode(Buffer.from('a\xa0b', 'latin1')).text, 'a b');
});

t.test('every kind of line end counts once', async (t) => {
  const file = decode('a\r\nb\rc\nd\u2028e');
  t.strictSame(
    [...'abcde'].map((letter) => file.lineAt(file.text.indexOf(letter))),
    [1, 2, 3, 4, 5],
  );
  t.equal(file.error('wrong', file.text.indexOf('c')).message, 'a.txt: line 3: wrong');
});

t.test('what is not text is named', async (t) => {
  t.throws(() => decode([0xff, 0xfe, 0, 0, 65, 0, 0, 0]), { name: 'InputError', problem: /UTF-32/ });
  t.throws(() => decode([0xff, 0xfe, 65, 0, 66]), { name: 'InputError', problem: /middle of a character/ });
  t.throws(() => decode('some text\nthen\0\0\0\0'), { name: 'InputError', place: 'line 2', problem: /zero byte/ });
});

t.test('quoted text is short and visible', async (t) => {
  t.equal(quote('1\u200b5\x1b'), '"1<U+200B>5<U+001B>"');
  t.equal(quote('x'.repeat(100)), `"${'x'.repeat(40)}..."`);
});
