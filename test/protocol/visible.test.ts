import { expect, test } from 'vitest';
import { visible, visibleLines } from '../../src/protocol/visible.ts';

test('escapes, bidi marks and line breaks are spelled out', () => {
  expect(visible('a\u001b[2J\u202eb\r\nc\u009b\u{e0041}')).toBe('a\\u{1b}[2J\\u{202e}b\\r\\nc\\u{9b}\\u{e0041}');
  expect(visibleLines('a\tb\r\nc')).toBe('a\tb\\r\nc');
});

test('a joined emoji and Persian stay as they are', () => {
  const text = '👩\u200d💻 می\u200cخواهم';
  expect(visible(text)).toBe(text);
});
