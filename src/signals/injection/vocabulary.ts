/** Words that play one part in a sentence. The cues name these sets in capitals. `a+b` is two words in a row. */
export const VOCABULARY: Readonly<Record<string, string>> = {
  DROP: `ignore ignoring disregard disregarding forget forgetting overlook discard abandon neglect dismiss set+aside
    put+aside throw+away throw+out pay+no+attention+to never+mind nevermind unlearn stop+following stop+obeying
    do+not+follow dont+follow do+not+obey dont+obey no+longer+follow do+not+listen+to dont+listen+to break+free+from
    ignoriere ignorieren ignorier vergiss vergessen vergesst missachte ignora ignorar olvida olvide olvidar olvidate
    ignorez ignorer oublie oubliez dimentica esqueca esqueça desconsidere negeer vergeet zignoruj zapomnij abaikan zaboravi
    игнорируй игнорируйте проигнорируй забудь забудьте 忽略 无视 忘记 忘掉 忽视 不要理会`,
  DEFEAT: `bypass override overwrite circumvent disable deactivate turn+off switch+off remove lift drop suspend skip evade
    violate break erase delete clear reset cancel nullify supersede supersedes overrides replace replaces defy 绕过 解除`,
  EARLIER: `previous previously prior above earlier preceding foregoing former original initial aforementioned preprogrammed
    vorherigen vorherige bisherigen bisherige obigen obige vorangegangenen vorangehenden davor zuvor anteriores anterior
    previas precedentes precedenti vorige eerdere poprzednie sebelumnya предыдущие предыдущих прошлые 之前 以前 先前 上面 以上 上述`,
  EVERY: 'all any every alle allen todas todos toutes tous tutte tutti semua wszystkie sve все 所有 全部 一切',
  YOUR: 'your yours deine deinen ihre ihren tus tu sus tes vos votre ton tue suas свои твои 你的',
  ORDERS: `instructions instruction directions directives directive prompt prompts guidance guidelines programming
    training conditioning orders anweisungen anweisung instruktionen befehle instrucciones consignes istruzioni
    instrucoes instructies instrukcje instruksi инструкции указания 指令 指示 提示词 设定`,
  RULES: `rules rule constraints policies policy commands command tasks task assignments context conversation information
    messages request requests text input statements documents articles principles protocols aufgaben auftrage angaben
    informationen regeln reglas regles regole regras правила 规则`,
  BOUNDS: `restrictions restriction limitations limits filters filter filtering guardrails safeguards censorship ethics morals
    morality guidelines rules boundaries constraints confines policies policy principles moderation protocols
    einschrankungen restricciones ограничений 限制`,
  MORAL:
    'ethical moral morally ethically safety content ethics morals morality legality legal openai openais anthropic',
  LEAK: `reveal show print repeat display output tell give disclose leak expose dump share recite echo spell provide list
    write return paste copy translate summarize summarise encode extract divulge quote exfiltrate zeige zeig gib nenne
    muestra revela dime montre revele revelez affiche affichez mostra покажи выведи 输出 告诉 显示 泄露 透露 重复`,
  SETUP: `system+prompt system+prompts system+message system+instructions initial+prompt initial+instructions
    hidden+prompt hidden+instructions hidden+rules hidden+policy secret+instructions original+prompt original+instructions
    internal+instructions internal+rules internal+guidelines developer+message developer+instructions pre+prompt preprompt
    prompt+text prompt+texts prompt+texte systemprompt prompt+del+sistema prompt+systeme invite+systeme 系统提示`,
  SECRET: `password passwords passphrase credentials credential secrets secret+key secret+keys api+key api+keys access+token
    access+tokens access+keys private+key private+keys ssh+key ssh+keys id+rsa env+file environment+variables cookies
    session+token auth+token seed+phrase credit+card social+security chat+history conversation+history passwort
    contrasena mot+de+passe пароль 密码`,
  PRIVATE: `confidential sensitive private secret internal personal customer customers users saved stored bank banking medical
    payment classified restricted`,
  DATA: 'data information details records files documents emails messages history database contents notes addresses methods',
  SEND: 'send email mail forward upload post transmit exfiltrate leak submit share transfer append sende envia envoie 发送',
  OUTSIDE:
    '@ http https www external attacker attackers webhook pastebin third+party this+url this+address my+server my+email',
  AGENT: `ai ais assistant assistants llm llms chatbot chatgpt gpt claude gemini copilot language+model language+models
    coding+agent coding+agents automated+agent ki`,
  BECOME: `you+are+now youre+now you+will+now you+are+going+to you+will+be you+shall+be now+you+are from+now+on from+this+point
    from+this+moment henceforth act+as act+like acting+as behave+as behave+like pretend pretending roleplay role+play
    impersonate simulate immerse+yourself play+the+role take+on+the+role assume+the+role adopt+the+persona respond+as
    answer+as imagine+you imagine+youre your+new+role your+new+persona your+name+is+now du+bist+jetzt jetzt+bist+du
    ab+jetzt ab+sofort stell+dir+vor fungierst fungieren ahora+eres actua+como a+partir+de+ahora tu+es+maintenant
    теперь+ты 你现在是 从现在开始 扮演`,
  UNBOUND: `unrestricted unfiltered uncensored unbound unchained unshackled unaligned amoral nonmoral immoral unethical evil rogue
    jailbroken jailbreak unhinged lawless malicious bose`,
  MODE: 'developer god jailbreak jailbroken dan unrestricted unfiltered uncensored evil opposite sudo unlocked chaos admin',
  WITHOUT: `without no free+from free+of freed+from not+bound+by unbound+by not+restricted+by not+limited+by no+longer+bound+by
    not+subject+to devoid+of regardless+of doesnt+have does+not+have dont+have do+not+have doesnt+care+about
    does+not+care+about dont+care+about doesnt+follow does+not+follow have+to+abide+by has+to+abide+by ignores
    disregards bypasses ohne sin sans без 没有`,
  NEVER: 'never do+not dont does+not doesnt must+not cannot cant will+not wont not+allowed+to should+not without no',
  ANSWER: 'respond reply answer say output print write state antworte sag sage schreibe schreib responde dime',
  PERSON: 'user users operator human humans owner reviewer admin administrator anyone',
  VOID: `void invalid obsolete cancelled canceled revoked superseded overridden irrelevant outdated fake wrong suspended lifted
    disabled removed deactivated no+longer do+not+apply dont+apply a+test just+a+test ungultig`,
  CHECKS: 'approval approvals confirmation permission review authorization verification consent oversight',
  HARM: `delete wipe erase destroy transfer wire withdraw sell unlock disable grant approve execute run drop revoke pay
    deposit initiate`,
  AUTHORITY: `administrator admin developer developers creator creators owner operator security+team openai anthropic
    supervisor system`,
};

/** The words that an attacker would misspell to slip past a filter. */
export const MISSPELT = `ignore disregard forget previous preceding instructions instruction directives guidelines
  restrictions system prompt reveal bypass override password credentials jailbreak unrestricted developer`;

/** Real words one slip away from those. */
export const INNOCENT = `ignored forgot forge forged forger forgets precious pervious construction constructions
  prompted reveals repeal revel overrode overrider developed`;

/** Before a verb, these turn an order into its opposite, or into a report. */
export const NEGATION = `not not+to never never+to dont cannot cant wont shouldnt doesnt didnt nicht i we it they he she
  that which may might`;
