const LINE_PX = 20  // the line height in editor.css
const PAUSE_MS = 400
const MAX_CHARACTERS = 4e6  // the server closes the connection on a message several times this size

export function render({model, el}) {
  el.innerHTML = `
    <div class="sheet" data-lm-suppress-shortcuts="true">
      <div class="mark" hidden></div>
      <pre aria-hidden="true"></pre>
      <textarea aria-label="Model text" aria-describedby="fault" wrap="off" spellcheck="false"></textarea>
    </div>
    <p id="fault" role="alert"></p>`
  const [mark, numbers, area, fault] = [".mark", "pre", "textarea", "p"].map((name) => el.querySelector(name))

  let sent = [], timer = null
  const follow = () => {
    numbers.scrollTop = area.scrollTop
    mark.style.top = `${(model.fault_line - 1) * LINE_PX - area.scrollTop}px`
  }
  const count = () => {
    numbers.textContent = area.value.split("\n").map((_, at) => at + 1).join("\n") + "\n\n\n"
    follow()
  }
  const showText = () => {
    const echoed = sent.indexOf(model.text)  // our own text, which the user may have typed beyond by now
    sent = sent.slice(echoed < 0 ? sent.length : echoed + 1)
    if (echoed < 0 && area.value !== model.text) area.value = model.text
    count()
  }
  const showFault = () => {
    fault.textContent = model.fault
    mark.hidden = !model.fault_line
    mark.dataset.line = model.fault_line
    area.setAttribute("aria-invalid", model.fault !== "")
    const top = (model.fault_line - 1) * LINE_PX
    if (model.fault_line && (top < area.scrollTop || top > area.scrollTop + area.clientHeight - 3 * LINE_PX)) {
      area.scrollTop = top - area.clientHeight / 2
    }
    follow()
  }
  const send = (apply) => {
    clearTimeout(timer)
    if (area.value !== (sent.at(-1) ?? model.text)) sent.push(area.value)
    if (area.value.length <= MAX_CHARACTERS) model.send_msg({text: area.value, apply})
    else fault.textContent = `The text has ${area.value.length} characters. Keep it under ${MAX_CHARACTERS}.`
  }

  area.oninput = () => {
    count()
    area.dispatchEvent(new CustomEvent("mpmviz-draft", {detail: area.value, bubbles: true, composed: true}))
    clearTimeout(timer)
    timer = setTimeout(() => send(false), PAUSE_MS)
  }
  area.onscroll = follow
  area.onchange = () => send(false)
  area.onkeydown = (event) => {
    event.stopPropagation()  // a notebook would take some keys for its own
    if (event.key !== "Enter") return
    if (event.ctrlKey || event.metaKey) {
      event.preventDefault()
      send(true)
    } else if (event.defaultPrevented) {  // JupyterLab has got to it first
      document.execCommand("insertText", false, "\n")
    }
  }
  model.on("text", showText)
  model.on(["fault", "fault_line"], showFault)
  const lock = () => { area.readOnly = model.locked }
  model.on("locked", lock)
  model.on("remove", () => clearTimeout(timer))
  lock()
  showText()
  showFault()
}
