// The language of the interface. Its English texts are the keys of ur.json and ar.json, and {name} marks a value.

const LANGUAGES = {
  en: { name: "English", direction: "ltr", locale: "en-GB" },
  ur: { name: "اردو", direction: "rtl", locale: "ur-PK-u-nu-latn" },
  ar: { name: "العربية", direction: "rtl", locale: "ar-u-nu-latn-ca-gregory" },
};
const STORAGE_KEY = "surkhi-language";
const TRANSLATED_ATTRIBUTES = ["placeholder", "title", "aria-label", "alt"];

const wishes = [localStorage.getItem(STORAGE_KEY), ...navigator.languages.map((tag) => tag.split("-")[0])];
const language = wishes.find((code) => Object.hasOwn(LANGUAGES, code)) ?? "en";
const translations = language === "en" ? {} : await (await fetch(`${language}.json`)).json();

export const { locale } = LANGUAGES[language];

export const t = (text, values = {}) => (translations[text] ?? text).replace(/\{(\w+)\}/g, (_, name) => values[name] ?? `{${name}}`);

// Keeps a name in one script from reordering the words and numbers of another around it.
export const isolated = (text) => `\u2068${text}\u2069`;

function translate(root) {
  const texts = document.createTreeWalker(root, NodeFilter.SHOW_TEXT);
  while (texts.nextNode()) {
    const text = texts.currentNode.data.trim();
    if (Object.hasOwn(translations, text)) texts.currentNode.data = texts.currentNode.data.replace(text, translations[text]);
  }
  for (const name of TRANSLATED_ATTRIBUTES) {
    for (const node of root.querySelectorAll(`[${name}]`)) node.setAttribute(name, t(node.getAttribute(name)));
  }
  for (const template of root.querySelectorAll("template")) translate(template.content);
}

translate(document);
Object.assign(document.documentElement, { lang: language, dir: LANGUAGES[language].direction });

const chooser = document.getElementById("interface-language");
chooser.append(...Object.entries(LANGUAGES).map(([code, { name }]) => new Option(name, code, false, code === language)));
chooser.addEventListener("change", () => {
  localStorage.setItem(STORAGE_KEY, chooser.value);
  location.replace(location.href.split("#")[0]); // a reload would post a login form again
});
