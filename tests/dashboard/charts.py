"""Reading what a chart has drawn."""


def marks(canvas):
    """Where each trial of a chart is drawn, in the canvas's pixels."""
    script = """canvas => {
        const chart = Chart.getChart(canvas);
        return chart.data.datasets.flatMap(({ data }, index) => data.flatMap(({ trial }, position) => {
            const { x, y } = chart.getDatasetMeta(index).data[position];
            return trial ? [[trial.id, { x, y }]] : [];
        }));
    }"""
    return dict(canvas.evaluate(script))
