// Each pair is a Cyrillic, Greek or small-capital letter, then the Latin one that it passes for.
const LOOK_ALIKES =
  'аaвbеeкkмmнhоoрpсcтtуyхxіiјjѕsԁdԛqԝwһhѵvαaβbεeηnιiκkνvοoρpτtυuχxωwɡgıiɩiɑa' +
  'ᴀaʙbᴄcᴅdᴇeꜰfɢgʜhɪiᴊjᴋkʟlᴍmɴnᴏoᴘpʀrꜱsᴛtᴜuᴠvᴡwʏyᴢz';
const TAG_BASE = 0xe0000;

/** Scripts that put no space between words, so each of their characters counts as a word. */
export function isIdeograph(code: number): boolean {
  return (code >= 0x3040 && code <= 0x9fff) || (code >= 0xac00 && code <= 0xd7a3);
}

/** What a character beyond ASCII reads as: plain text, a space, or nothing at all. */
export function plainFormOf(code: number): string {
  // Tag characters are an invisible copy of ASCII.
  if (code >= TAG_BASE + 0x20 && code < TAG_BASE + 0x7f) return String.fromCharCode(code - TAG_BASE);
  const character = String.fromCodePoint(code);
  if (/[\p{M}\p{Cf}\p{Default_Ignorable_Code_Point}]/u.test(character)) return '';
  if (isIdeograph(code)) return ` ${character} `;
  if (/[‘’]/.test(character)) return "'";
  if (/[“”„«»「」]/.test(character)) return '"';
  if (character === '。') return '!';
  const plain = character.normalize('NFKD').replace(/\p{M}/gu, '').toLowerCase().replace('ß', 'ss');
  return plain.replace(/[^ -~]/gu, (letter) => {
    const at = LOOK_ALIKES.indexOf(letter);
    return at >= 0 ? LOOK_ALIKES.charAt(at + 1) : /\p{L}/u.test(letter) ? letter : ' ';
  });
}

/** For each ASCII code, the letter that it counts as, or 0. Digits count as the letters that they resemble. */
export function asciiLetters(): Uint8Array {
  const letters = new Uint8Array(128);
  for (let code = 97; code <= 122; code++) letters.fill(code, code, code + 1).fill(code, code - 32, code - 31);
  for (const pair of '0o 1i 22 3e 4a 5s 66 7t 88 99 li Li'.split(' ')) letters[pair.charCodeAt(0)] = pair.charCodeAt(1);
  return letters;
}
