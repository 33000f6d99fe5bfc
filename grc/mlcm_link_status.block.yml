id: mlcm_link_status
label: QT GUI Link Status
category: '[Coded Modulation]/Systems'
flags: [python, need_qt_gui]

parameters:
- id: title
  label: Title
  dtype: string
  default: ''
  hide: ${ 'none' if title else 'part' }
- id: gui_hint
  label: GUI Hint
  dtype: gui_hint
  hide: part

inputs:
- {id: status, domain: message}

templates:
  imports: from gnuradio import mlcm
  make: |-
    mlcm.link_status(${title})
    self._${id}_win = self.${id}.qwidget()
    ${gui_hint() % f'self._{id}_win'}

documentation: |-
  Shows how a link is doing. It needs a flowgraph whose Generate Options are QT GUI.

  status: from a Receiver, an IBOC Receiver or a Transceiver.

  Lock: red while searching, green when locked, amber if frames were lost in the last 3 seconds, and grey if none has come for that long, as between bursts.
  Scheme: that of the last frame that decoded.
  SNR: Es/N0 of the cells, over the last half second, or ten frames if that is less.
  CFO: the carrier frequency offset, by the receiver's sample rate.
  Frames lost: since the signal was found, and their share in the last 3 seconds.
  BER: of the test pattern, if the receiver has its seed.

file_format: 1
