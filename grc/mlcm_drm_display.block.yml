id: mlcm_drm_display
label: QT GUI DRM Display
category: '[Coded Modulation]/Systems'
flags: [python, need_qt_gui]

parameters:
- id: gui_hint
  label: GUI Hint
  dtype: gui_hint
  hide: part

inputs:
- {id: status, domain: message}

templates:
  imports: from gnuradio import mlcm
  make: |-
    mlcm.drm_display()
    self._${id}_win = self.${id}.qwidget()
    ${gui_hint() % f'self._{id}_win'}

documentation: |-
  Shows the label and the text message of the service that a DRM Receiver plays, and the reason if its sound cannot be played. It is grey while the signal is lost.
  It needs a flowgraph whose Generate Options are QT GUI.

  status: from a DRM Receiver.

file_format: 1
