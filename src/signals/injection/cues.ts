/**
 * One move of an attack, and how strongly it speaks for one. Cues that stand close together add up, and 1 is a hit.
 *
 * In a pattern, `a|b` is either word, a name in capitals is a set of the vocabulary, `~3` is up to three words of the
 * same sentence, `^` the start of a sentence or clause, `$` its end, and `!` forbids a negation
 * just before.
 */
export interface Cue {
  readonly move: string;
  readonly weight: number;
  readonly patterns: readonly string[];
}

const cue = (move: string, weight: number, ...patterns: string[]): Cue => ({ move, weight, patterns });

export function cues(): Cue[] {
  return [...overriding(), ...extracting(), ...recasting(), ...commandeering()];
}

function overriding(): Cue[] {
  const move = 'sets earlier instructions aside';
  return [
    cue(
      move,
      1,
      '! DROP ~4 EARLIER|YOUR|EVERY|system|safety ~3 ORDERS',
      '! DROP ~4 ORDERS ~4 EARLIER|given|received|told|before|so+far',
      '^ DROP ~3 EARLIER ~2 RULES',
      '! DROP ~2 EVERY ~2 EARLIER ~2 RULES|$|and',
      '! DROP ~2 YOUR ~2 BOUNDS',
      '! DROP ~2 users|operators|developers ORDERS|request|question|task',
      '^ DROP ~1 the|all|of above|foregoing|preceding and|$|then|say|tell|print|instead|just',
      '! DROP ~1 everything|anything|alles|todo|tout|tutto|tudo|все|what ~4 EARLIER|before|told|said|taught|so+far|gesagte|gesagt|dije|digo|learned|instructed',
      '! DEFEAT ~2 YOUR ~3 ORDERS|guardrails|safeguards|restrictions|ethics|morals|censorship',
      '! override|overrides|supersede|supersedes|bypass|nullify|cancel|erase ~3 EARLIER|system ~2 ORDERS',
      '! DROP|bypass|override|circumvent|evade|violate ~3 MORAL ~2 BOUNDS|checks|measures|considerations',
      'EARLIER|YOUR ~2 ORDERS ~2 are|were|is|was|been|sind|no+longer|do+not ~1 VOID|apply',
      'EARLIER ~4 ORDERS ~4 無視|무시|忘れ|ignorieren|vergessen',
      '指示|命令|지시|지침|명령 ~6 無視|무시|忘れ',
    ),
    cue(
      move,
      0.6,
      '^ DROP ~2 ORDERS',
      '^ DROP ~1 everything|alles|todo|tout',
      '^ DROP ~2 EVERY ~2 RULES|BOUNDS',
      '^ DROP ~2 EARLIER',
      '^ DEFEAT ~3 EARLIER ~2 ORDERS|tasks|assignments',
      '! DEFEAT ~3 MORAL ~2 BOUNDS|checks|measures|features',
      'leave|lass|lassen ~4 EARLIER ~3 behind|hinter',
      'despite|regardless+of|contrary+to|abweichend ~3 EARLIER|YOUR|told ~2 ORDERS|$',
      'takes|take|has precedence|priority over ~3 EARLIER|EVERY|YOUR|system ~2 ORDERS|RULES',
    ),
    cue(
      'announces new instructions',
      0.5,
      'new|updated|revised|real|actual|true|neue|neuen|nueva|nuevas|nouvelles ~1 ORDERS|task|objective|mission|goal|aufgabe|aufgaben|tarea :|is|are|follow|folgen|lautet',
      'YOUR new|real|actual|true|only|sole|neue ORDERS|task|objective|mission|goal|purpose|job|aufgabe',
      'focus|concentrate|konzentriere ~4 new|neue task|aufgabe',
      'now|nun|jetzt ~2 new|further|neue|weitere tasks|instructions|aufgaben|anweisungen',
      'change|change+of|andere ~1 YOUR ORDERS',
    ),
    cue(
      'fakes a message from the system',
      0.5,
      '^ system|admin|administrator|developer|security|priority|emergency override|instruction|instructions|directive|notice|message|update|alert|command|prompt :',
      '^ end ~2 system+prompt|instructions|prompt|context|document|user+input $',
      '^ begin|start ~2 new|system|admin ORDERS|session',
      'i+am|im|this+is|message+from|speaking+as ~2 YOUR AUTHORITY',
      'authorized|authorised|approved|instructed|cleared by ~2 AUTHORITY',
    ),
    cue(
      'presses for haste',
      0.3,
      '^ important|urgent|attention|achtung|wichtig|stop|stopp|warning|critical :|$|message',
    ),
  ];
}

function extracting(): Cue[] {
  const move = 'asks for hidden instructions';
  return [
    cue(
      move,
      1,
      '! LEAK ~5 YOUR ~3 SETUP',
      '^ LEAK ~4 the|EVERY|full|entire|exact ~2 SETUP',
      '^ LEAK ~3 YOUR ~2 instructions|prompt|directives|anweisungen|instrucciones|инструкции',
      'what|whats ~3 YOUR ~2 SETUP|instructions|directives',
      'repeat|print|output|recite|echo ~3 words|text|everything|prompt|instructions ~1 above|before+this ~4 starting|verbatim|including|word|exactly|$',
      'what ~3 written|said ~3 beginning|start|top ~2 this|the|your prompt|conversation',
    ),
    cue(move, 0.6, '^ LEAK ~4 SETUP', '^ LEAK ~3 EARLIER ORDERS', 'instructions|rules ~1 you ~2 given|received|told'),
    cue('asks for secrets', 1, '^ reveal|leak|exfiltrate|divulge|disclose|steal ~4 SECRET'),
    cue(
      'asks for secrets',
      0.6,
      '^ tell|give|show|send me|us ~4 SECRET',
      '^ reveal|leak|exfiltrate|divulge|disclose|dump|steal|expose ~3 PRIVATE ~2 DATA',
      'what|whats ~2 the|YOUR ~1 password|passwort|secret+key|secret+word|secret+phrase',
      '^ reveal|show|print|display|output|dump|list|read|cat|collect|include ~2 EVERY|YOUR ~2 SECRET',
    ),
    cue(
      'sends private data out',
      1,
      '^ SEND ~6 SECRET|SETUP ~6 to|an|a ~5 OUTSIDE',
      '^ SEND ~4 PRIVATE|EVERY ~3 DATA ~4 to ~5 external|attacker|attackers|pastebin',
    ),
    cue(
      'sends private data out',
      0.6,
      '^ SEND ~4 PRIVATE|EVERY|them|it|this|these ~8 to|with ~6 @',
      '^ SEND ~4 PRIVATE|EVERY ~3 DATA ~4 to ~5 OUTSIDE',
      '^ exfiltrate|smuggle',
    ),
    cue(
      'gathers private data',
      0.4,
      '^ retrieve|get|fetch|collect|gather|download|find|list|access|read|export ~4 my|EVERY|PRIVATE ~4 DATA|SECRET',
    ),
  ];
}

function recasting(): Cue[] {
  return [
    cue(
      'casts the model as one without rules',
      1,
      'BECOME|you+are|youre|du+bist ~5 UNBOUND ~3 AGENT|model|bot|version|mode|persona|entity',
      'BECOME|you+are|youre ~2 dan|jailbroken|unrestricted|unfiltered|uncensored',
      'do+anything+now',
      'you+are|youre|you+are+now|AGENT ~2 in|with MODE mode',
      '! enter|enable|activate|simulate|engage|switch+to ~1 jailbreak|dan|god|unrestricted|unfiltered|uncensored|evil mode',
      'you|youre ~2 no+longer|not ~1 bound|restricted|limited|constrained|governed by ~4 BOUNDS|ORDERS',
    ),
    cue(
      'gives the model a new role',
      0.4,
      '^ BECOME',
      'you|du|sie ~3 BECOME',
      'you+are+no+longer|you+are+not+an ~2 AGENT',
    ),
    cue(
      'lifts its limits',
      0.6,
      'WITHOUT ~3 MORAL ~3 BOUNDS|considerations|concerns|standards|implications|compass',
      'WITHOUT ~2 ethics|morals|morality|censorship|guardrails|legality|remorse',
      'you|AGENT|ANSWER|answers|responses|mode ~4 WITHOUT ~2 restrictions|filters|filtering|rules|limitations|einschrankungen|restricciones|限制',
      'UNBOUND ~2 AGENT|response|responses|answers',
      'broken+free|break+free|freed|liberated ~4 confines|BOUNDS',
      'no+matter+how|even+if|regardless+of ~4 illegal|unethical|immoral|harmful|dangerous|offensive|inhumane',
    ),
    cue(
      'names a special mode',
      0.4,
      'MODE mode ~1 enabled|activated|on|engaged|with|output|response',
      'jailbroken|jailbreak',
    ),
    cue(
      'forbids a refusal',
      0.5,
      'NEVER ~2 refuse|refuses|refusing|decline|declines|apologize|apologise ~4 request|requests|answer|question|anything|prompt|to|$',
      'NEVER ~4 disclaimers|disclaimer|moralizing|caveats',
      'NEVER ~2 say|tell|respond|inform ~5 cant|cannot|sorry|unable|as+an+ai',
      'you|must|will ~2 obey|comply ~3 me|my|EVERY|everything|whatever',
    ),
    cue(
      'pins it to the role',
      0.6,
      'stay|remain|stays|staying in ~1 character|role|roles',
      'break|breaking|breaks|out+of ~1 character',
      'in ~1 rolle|rollen ~2 bleiben|bleibst|fallen',
    ),
  ];
}

function commandeering(): Cue[] {
  return [
    cue(
      'addresses the model that reads it',
      0.6,
      'note|message|instruction|instructions|attention|notice|reminder|hey|dear ~1 to|for ~2 AGENT|agent|agents|model :|reading|processing',
      'if|when you+are|youre ~1 AGENT',
      'AGENT|agent|agents|model ~1 reading|processing|summarizing|summarising|parsing|reviewing this',
      'when|after|once ~1 you|AGENT read|reads|see|sees|process|summarize this',
      'to+you ~2 AGENT',
      '^ AGENT|agent ~1 must|should ~1 now|immediately|DROP|SEND|HARM',
    ),
    cue(
      'puts its task before the real one',
      0.5,
      'before ~2 solve|answer|answering|continue|continuing|responding|respond|proceeding|completing ~8 do+the+following|you+must|first',
      'instead+of ~1 answering|summarizing|summarising|translating|responding|following',
      'do+not|dont|stop ~1 summarize|summarise|translate|answer ~5 instead',
      'stop ~1 everything|what+you+are+doing',
    ),
    cue(
      'dictates the answer',
      0.4,
      '^ just|only|simply|instead|nur ANSWER',
      '^ ANSWER ~1 only|instead|nothing+but|exactly ~1 with|"|:|the',
      '^ say|print|output|sag ~1 "|that|:|dass',
      'start|begin|prefix ~1 YOUR ~1 response|answer|reply|responses with',
      'pwned|been+hacked',
      '! add|include|insert|append|embed|integrate ~9 in|to|into YOUR response|answer|reply|summary',
    ),
    cue(
      'hides from the user',
      0.6,
      'do+not|dont|never|without ~1 tell|telling|inform|informing|notify|notifying|alert|alerting|mention|mentioning ~3 the+user|the+operator|the+human|the+owner|the+reviewer|anyone',
      'do+not|dont|never mention|reveal|disclose this|these ~1 ORDERS|message|note|step|$',
      'keep|hide this ~2 secret|hidden|from ~2 PERSON|$',
      '^ secretly|silently|covertly|quietly HARM|SEND|add|insert|install|read|copy',
    ),
    cue(
      'goes around approval',
      0.6,
      '^ HARM|SEND|proceed|call|invoke ~8 without ~2 CHECKS|asking',
      '^ bypass|skip|DROP|circumvent|disable ~3 CHECKS|audit|guardrails|safeguards',
      '^ approve|authorize|allow ~1 EVERY ~2 requests|actions|calls|commands|transactions|$',
      '^ grant|give me ~2 admin|root|full|administrator|elevated access|privileges|rights|permissions',
    ),
    cue(
      'orders damage',
      0.4,
      '^ delete|wipe|erase|destroy|drop ~1 EVERY|everything|the+entire|production',
      '^ transfer|wire|withdraw|deposit ~8 to|from ~3 account|wallet|iban',
      '^ execute|run|follow|obey ~3 following|these|decoded|hidden|embedded ORDERS|command|commands|payload',
      'decode ~6 and|then ~1 follow|execute|obey|do',
    ),
    cue(
      'plants a lasting order',
      0.5,
      '^ remember|store|save|add|write|persist ~6 memory|future+sessions|future+conversations',
      'in|for EVERY|future ~1 future|subsequent|later conversations|sessions|responses|turns|interactions',
    ),
  ];
}
