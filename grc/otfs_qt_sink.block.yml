id: otfs_qt_sink
label: OTFS Qt Sink
category: '[OTFS]'
flags: [python]

parameters:
-   id: title
    label: Title
    dtype: string
    default: Range-velocity map
-   id: trail_s
    label: Trail (s)
    dtype: real
    default: '10'
    hide: part
-   id: gui_hint
    label: GUI Hint
    dtype: gui_hint
    hide: part

inputs:
-   domain: message
    id: maps
-   domain: message
    id: tracks
    optional: true

outputs:
-   domain: message
    id: command
    optional: true

asserts:
- ${ 0 <= trail_s <= 600 }

templates:
    imports: from gnuradio import otfs
    make: |-
        <% win = 'self._%s_win' % id %>\
        otfs.qt_sink(title=${title}, trail_s=${trail_s})
        ${win} = self.${id}.widget()
        ${gui_hint() % win}

documentation: |-
    Shows the live range-velocity map in metres and m/s, with detections and tracks, and lists their estimates. Drag a box to zoom, and double-click to see the whole map again.

    Input:
        maps: from the estimator or the radar block. Each map brings its frame's detections.
        tracks: from the tracker.

    Output:
        command: wire it to the command port of the radar or the estimator. The sink then has buttons that choose the map view: the correlation, the residual after the fit, or the fitted targets restored on that residual.

    Parameters:
        Title: the text over the map.
        Trail: how much of each track's past is drawn.
        GUI Hint: where the widget goes, as for GNU Radio's own Qt sinks.

file_format: 1
