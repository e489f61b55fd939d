import { button, find, setText } from '../dom.js';

const CONFIRMATION_MS = 1500;

async function copy(source: HTMLElement): Promise<boolean> {
  try {
    await navigator.clipboard.writeText(source.textContent ?? '');
    return true;
  } catch {
    // Over plain HTTP there is no clipboard API. If this fails too, the text is at least selected.
    getSelection()?.selectAllChildren(source);
    return document.execCommand('copy');
  }
}

/** A button that copies the text of `source`. */
export function copyButton(source: HTMLElement): HTMLButtonElement {
  const control = button('copy', onClick, 'Copy');
  control.setAttribute('aria-label', `Copy ${source.textContent}`);

  async function onClick(): Promise<void> {
    const outcome = (await copy(source)) ? 'Copied' : 'Selected';
    setText(control, outcome);
    setText(find('#announcer'), `${outcome} ${source.textContent}`);
    setTimeout(() => setText(control, 'Copy'), CONFIRMATION_MS);
  }

  return control;
}
