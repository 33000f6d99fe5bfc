id: mlcm_dvbs_transmitter
label: DVB-S2/S Transmitter
category: '[Coded Modulation]/Systems'
flags: [python]

parameters:
- id: standard
  label: Standard
  dtype: enum
  default: dvb-s2
  options: [dvb-s2, dvb-s]
  option_labels: [DVB-S2, DVB-S]
- id: modcod
  label: Modcods
  dtype: string
  default: qpsk-1/2
- id: pilots
  label: Pilots
  dtype: bool
  default: 'False'
  hide: ${ 'none' if standard == 'dvb-s2' else 'all' }
- id: short
  label: Short Frames
  dtype: bool
  default: 'False'
  hide: ${ 'none' if standard == 'dvb-s2' else 'all' }
- id: roll_off
  label: Roll-off
  dtype: real
  default: '0.35'
  options: ['0.35', '0.25', '0.2']
- id: gold
  label: Gold Code
  dtype: int
  default: '0'
  hide: ${ 'part' if standard == 'dvb-s2' else 'all' }
- id: gse
  label: GSE
  dtype: bool
  default: 'False'
  hide: ${ 'part' if standard == 'dvb-s2' else 'all' }
- id: live
  label: Fill Pauses
  dtype: bool
  default: 'False'
- id: secondary
  label: Secondary File
  dtype: file_open
  default: "''"
  hide: ${ 'none' if standard == 'dvb-s' else 'all' }
- id: lam
  label: Lambda
  dtype: real
  default: '0.15'
  hide: ${ 'part' if standard == 'dvb-s' else 'all' }
- id: repeats
  label: Secondary Repeats
  dtype: int
  default: '8'
  hide: ${ 'part' if standard == 'dvb-s' else 'all' }

inputs:
- label: ts
  domain: stream
  dtype: byte
  multiplicity: ${ len(modcod.split(',')) - (gse and standard == 'dvb-s2') }
- id: pdus
  domain: message
  optional: true
  hide: ${ not (gse and standard == 'dvb-s2') }

outputs:
- {label: samples, domain: stream, dtype: complex}

asserts:
- ${ bool(mlcm.dvbs_transmitter(modcod, standard, short=short and standard == 'dvb-s2', roll_off=roll_off)) }

templates:
  imports: from gnuradio import mlcm
  make: >-
    mlcm.dvbs_transmitter(${modcod}, '${standard}', roll_off=${roll_off}, live=${live},
    ${ f"pilots={pilots}, short={short}, gold={gold}, gse={gse}" if standard == "dvb-s2"
    else f"secondary={secondary}, lam={lam}, repeats={repeats}" })

documentation: |-
  A whole transmitter for DVB-S2 and DVB-S.

  Modcods: one for each stream, with commas between: qpsk-1/2, 8psk-2/3. DVB-S has one stream, in qpsk-1/2, 2/3, 3/4, 5/6 or 7/8.
  GSE: the last stream has no input, and sends the IP packets of the port pdus. That implies Fill Pauses.
  Fill Pauses: for a radio or a throttle. Dummy frames or null packets go out while no input comes.
  Secondary File: goes round on a layer Lambda times as large, which other DVB-S receivers take for noise.

  ts: transport packets of 188 bytes. Bytes that make no packet are skipped.
  samples: two for each symbol, with an RMS of 0.25.

  Tags are dropped. Delay: one frame.

file_format: 1
