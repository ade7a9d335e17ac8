// Draws each element's data-figure. Plotly is large, so only pages with a chart load it.
const charts = document.querySelectorAll("[data-figure]");

function draw(element) {
  const { data, layout } = JSON.parse(element.dataset.figure);
  const axis = (own) => ({
    gridcolor: "#e8e6df",
    zerolinecolor: "#b9b6ab",
    automargin: true,
    fixedrange: true,
    ticklabelstandoff: 6,
    ...own,
    title: { standoff: 12, ...own.title },
  });
  Plotly.newPlot(
    element,
    data,
    {
      font: { family: getComputedStyle(document.body).fontFamily, size: 13, color: "#1c2420" },
      margin: { l: 10, r: 16, t: 10, b: 10 },
      legend: { orientation: "h", x: 0, y: 1.02, yanchor: "bottom" },
      hoverlabel: { namelength: -1 },
      dragmode: false,
      ...layout,
      xaxis: axis(layout.xaxis),
      yaxis: axis(layout.yaxis),
    },
    { displayModeBar: false, responsive: true },
  );
}

if (charts.length) {
  const script = document.createElement("script");
  script.src = new URL("plotly.min.js", document.currentScript.src);
  script.onload = () => charts.forEach(draw);
  document.head.append(script);
}
