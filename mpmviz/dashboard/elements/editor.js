const PAUSE_MS = 400
const MOST_NUMBERED = 20000  // lines
const MAX_CHARACTERS = 4e6  // the server closes the connection on a message several times this size

export function render({model, el}) {
  el.innerHTML = `
    <div class="sheet" data-lm-suppress-shortcuts="true">
      <div class="lines" aria-hidden="true"></div>
      <textarea aria-label="Model text" aria-describedby="fault" spellcheck="false"></textarea>
    </div>
    <p id="fault" role="alert"></p>`
  const [lines, area, fault] = [".lines", "textarea", "p"].map((name) => el.querySelector(name))

  let sent = [], timer = null
  // Behind the text lies an unseen copy that wraps alike. Its lines carry the numbers and the mark of a fault.
  const follow = () => {
    lines.style.width = `${area.clientWidth}px`
    lines.style.top = `${-area.scrollTop}px`
  }
  const mark = () => {
    lines.querySelector(".mark")?.removeAttribute("class")
    const line = lines.children[model.fault_line - 1]
    line?.setAttribute("class", "mark")
    line?.setAttribute("data-line", model.fault_line)
    return line
  }
  const count = () => {
    const texts = area.value.split("\n", MOST_NUMBERED)
    while (lines.children.length > texts.length) lines.lastChild.remove()
    texts.forEach((text, at) => {
      const line = lines.children[at] ?? lines.appendChild(document.createElement("div"))
      if (line.textContent !== text) line.textContent = text
    })
    mark()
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
    area.setAttribute("aria-invalid", model.fault !== "")
    const line = mark()
    if (line && (line.offsetTop < area.scrollTop || line.offsetTop + line.offsetHeight > area.scrollTop + area.clientHeight)) {
      area.scrollTop = line.offsetTop - area.clientHeight / 2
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
      if (!model.locked) send(true)
    } else if (event.defaultPrevented) {  // JupyterLab has got to it first
      document.execCommand("insertText", false, "\n")
    }
  }
  model.on("text", showText)
  model.on(["fault", "fault_line"], showFault)
  const lock = () => { area.readOnly = model.locked }
  model.on("locked", lock)
  const resizing = new ResizeObserver(follow)
  resizing.observe(area)
  model.on("remove", () => { clearTimeout(timer); resizing.disconnect() })
  lock()
  showText()
  showFault()
}
