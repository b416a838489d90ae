const byId = (id) => document.getElementById(id)
const run = JSON.parse(byId("record").textContent)
const { frames } = run
const [scrubber, button] = [byId("scrubber"), byId("play")]
const style = getComputedStyle(document.documentElement)
const [ink, muted, rule, ground] = ["ink", "muted", "rule", "ground"].map((name) => style.getPropertyValue(`--${name}`))
const RAISED = { "-": "⁻", ...Object.fromEntries([..."⁰¹²³⁴⁵⁶⁷⁸⁹"].entries()) }

/** An axis: its range, its title, and at most about `count` round values with their labels. */
function linear([low, high], title, least = 0) {
  const ticks = (count) => {
    const rough = Math.max((high - low) / count, least)
    const step = [1, 2, 5, 10].map((k) => k * 10 ** Math.floor(Math.log10(rough))).find((size) => size >= rough)
    const first = Math.ceil(low / step)
    const values = Array.from({ length: Math.floor(high / step) - first + 1 }, (_, k) => (first + k) * step)
    return values.map((value) => [value, `${Number(value.toPrecision(15))}`])
  }
  return { low, high, title, ticks }
}

/** The same for exponents of ten. */
function decades(range, title) {
  const axis = linear(range, title, 1)
  const label = (power) => (power ? `10${[...`${power}`].map((letter) => RAISED[letter]).join("")}` : "1")
  return { ...axis, ticks: (count) => axis.ticks(count).map(([power]) => [power, label(power)]) }
}

/** A cleared canvas with its axes drawn, and the functions from values to pixels. Margins are in lines of text. */
function chart(id, across, up, rightMargin = 1) {
  const canvas = byId(id)
  const { clientWidth: width, clientHeight: height } = canvas
  Object.assign(canvas, { width: width * devicePixelRatio, height: height * devicePixelRatio })
  const pen = canvas.getContext("2d")
  const em = 0.85 * parseFloat(style.fontSize)
  pen.scale(devicePixelRatio, devicePixelRatio)
  Object.assign(pen, { font: `${em}px ${style.fontFamily}`, textBaseline: "middle", lineJoin: "round" })
  const [top, bottom, right] = [0.7 * em, height - 3 * em, width - rightMargin * em]
  const upTicks = up.ticks(Math.max((bottom - top) / (2.5 * em), 2))
  const widest = Math.max(2.4 * em, ...upTicks.map(([, label]) => pen.measureText(label).width))
  const left = widest + (up.title ? 2.1 : 0.6) * em
  const x = (value) => left + ((value - across.low) / (across.high - across.low)) * (right - left)
  const y = (value) => bottom - ((value - up.low) / (up.high - up.low)) * (bottom - top)
  const write = (text, atX, atY, textAlign, fillStyle = muted, angle = 0) => {
    pen.save()
    Object.assign(pen, { textAlign, fillStyle }).translate(atX, atY)
    pen.rotate(angle)
    pen.fillText(text, 0, 0)
    pen.restore()
  }
  const line = (points, strokeStyle, lineWidth = 1, dashes = []) => {
    Object.assign(pen, { strokeStyle, lineWidth }).setLineDash(dashes)
    pen.beginPath()
    points.forEach((point) => pen.lineTo(...point))
    pen.stroke()
  }
  const tickWidth = Math.max(4.5 * em, 1.3 * pen.measureText(`${Math.round(across.high)}`).width)
  for (const [value, label] of across.ticks(Math.max((right - left) / tickWidth, 2))) {
    line([[x(value), top], [x(value), bottom]], rule)
    write(label, x(value), bottom + 0.9 * em, "center")
  }
  for (const [value, label] of upTicks) {
    line([[left, y(value)], [right, y(value)]], rule)
    write(label, left - 0.4 * em, y(value), "right")
  }
  line([[left, top], [left, bottom], [right, bottom]], muted)
  write(across.title, (left + right) / 2, height - 0.7 * em, "center", ink)
  write(up.title, 0.7 * em, (top + bottom) / 2, "center", ink, -Math.PI / 2)
  const clip = (end = right) => {
    pen.beginPath()
    pen.rect(left, top, end - left, bottom - top)
    pen.clip()
  }
  return { pen, em, x, y, top, bottom, right, width, write, line, clip }
}

const counts = (at) => linear(run.limits[at], run.species[at], 1)

function drawHeatmap(frame, earlier) {
  const { pen, em, x, y, top, bottom, right, width, write, line, clip } = chart("picture", counts(0), counts(1), 6)
  const gradient = pen.createLinearGradient(0, bottom, 0, top)
  run.shades.forEach((shade, at) => gradient.addColorStop(at / (run.shades.length - 1), shade))
  pen.fillStyle = gradient
  pen.fillRect(right + 0.7 * em, top, 0.8 * em, bottom - top)
  for (const [power, label] of decades([run.logFloor, 0]).ticks(Math.max((bottom - top) / (3 * em), 2))) {
    write(label, right + 1.8 * em, top + (power / run.logFloor) * (bottom - top), "left")
  }
  write(run.quantity, width - 0.7 * em, (top + bottom) / 2, "center", ink, -Math.PI / 2)
  if (!frame.image) return
  clip()
  const [[x0, x1], [y0, y1]] = frame.spans
  pen.imageSmoothingEnabled = false
  pen.drawImage(frame.image, x(x0), y(y1), x(x1) - x(x0), y(y0) - y(y1))
  const means = [...earlier, frame].filter(({ mean }) => mean).map(({ mean }) => [x(mean[0]), y(mean[1])])
  line(means, run.colours.mean, em / 8)
  pen.beginPath()
  pen.arc(...means.at(-1), em / 3.5, 0, 2 * Math.PI)
  Object.assign(pen, { fillStyle: run.colours.mean, strokeStyle: ground }).fill()
  pen.stroke()
  write("mean", means.at(-1)[0] + 0.6 * em, means.at(-1)[1] - 0.6 * em, "left", run.colours.mean)
  if (frame.box) {
    const [boxX, boxY] = [x(frame.box[0] + 0.5), y(frame.box[1] + 0.5)]
    line([[0, boxY], [boxX, boxY], [boxX, bottom]], run.colours.box, em / 10, [em / 3, em / 3])
    write("x max", boxX - 0.3 * em, boxY + 0.8 * em, "right", run.colours.box)
  }
}

function drawBars({ bars = [], spans, mean }) {
  const peak = Math.max(...bars, 0) || 1
  const { pen, em, x, y, top, bottom, write, line } = chart("picture", counts(0), linear([0, 1.1 * peak], run.quantity))
  if (!mean) return
  const [[first, end]] = spans
  const edge = (bar) => x(first + (bar * (end - first)) / bars.length)
  const gap = edge(1) - edge(0) > 6 ? 1 : 0
  pen.beginPath()
  bars.forEach((p, bar) => pen.rect(edge(bar) + gap, y(p), edge(bar + 1) - edge(bar) - gap, bottom - y(p)))
  pen.fillStyle = run.colours.bars
  pen.fill()
  line([[x(mean[0]), top], [x(mean[0]), bottom]], run.colours.mean, em / 8)
  write("mean", x(mean[0]) + 0.4 * em, top + 0.6 * em, "left", run.colours.mean)
}

function drawErrors({ time }) {
  const up = decades(run.errorLimits.map((limit) => Math.round(Math.log10(limit))), "")
  const { em, x, y, top, bottom, line, clip } = chart("errors", linear(run.timeSpan, "time"), up)
  line([[x(time), top], [x(time), bottom]], muted, 1, [em / 4, em / 4])
  clip(x(time))
  for (const { curve, colour } of run.parts) {
    const points = curve.map((error, at) => [x(run.errorTimes[at]), y(Math.log10(error))])
    line(points.filter((_, at) => curve[at] > 0), colour, em / 6)
  }
}

const cells = run.parts.map(({ label, cause, colour }) => {
  const row = byId("parts").insertRow()
  const name = row.appendChild(Object.assign(document.createElement("th"), { textContent: label, scope: "row" }))
  name.style.color = colour
  name.append(Object.assign(document.createElement("small"), { textContent: cause }))
  return row.insertCell()
})

/** Everything on the page is drawn here, from one frame. */
function show(at = scrubber.valueAsNumber) {
  const frame = frames[at]
  scrubber.value = at
  scrubber.ariaValueText = `time ${frame.clock}`
  byId("clock").textContent = frame.clock
  byId("total").textContent = frame.total
  cells.forEach((cell, part) => (cell.textContent = frame.parts[part]))
  if (run.species.length > 1) drawHeatmap(frame, frames.slice(0, at))
  else drawBars(frame)
  drawErrors(frame)
}

let request = null

function pause() {
  cancelAnimationFrame(request)
  request = null
  button.textContent = "Play"
}

/** Model time runs evenly, however the frames are spaced. */
function play() {
  const last = frames.length - 1
  if (scrubber.valueAsNumber === last) show(0)
  const [from, began] = [frames[scrubber.valueAsNumber].time, performance.now()]
  const pace = (frames[last].time - frames[0].time) / (1000 * run.seconds)
  const tick = () => {
    const at = frames.findLastIndex(({ time }) => time <= from + pace * (performance.now() - began))
    if (at !== scrubber.valueAsNumber) show(at)
    if (at === last) pause()
    else request = requestAnimationFrame(tick)
  }
  button.textContent = "Pause"
  tick()
}

const loaded = ({ picture }, at) =>
  picture && new Promise((onload) => (frames[at].image = Object.assign(new Image(), { onload, src: picture })))
await Promise.all(frames.map(loaded))
scrubber.max = frames.length - 1
scrubber.disabled = button.disabled = frames.length < 2
scrubber.addEventListener("input", () => {
  pause()
  show()
})
button.addEventListener("click", () => (request === null ? play() : pause()))
document.addEventListener("keydown", (event) => {
  if (event.key !== " " || event.target === button) return
  event.preventDefault()
  button.click()
})
new ResizeObserver(() => show()).observe(document.body)
show(frames.length - 1)
if (!button.disabled && !matchMedia("(prefers-reduced-motion: reduce)").matches) play()
