# Mantova: two turbines on natural gas, as the JRC open power plant database listed them in about 2019.
# This plant's instruments are not documented: the arrangement repeats Ferrera's, and the stacks' names are ours.
#
# To make it a site's own:   sme-gateway init mantova > site.yaml
# then edit it, and run:     sme-gateway check site.yaml
#
# A line marked PLACEHOLDER holds a value of ours, not the plant's. Put in the right one and delete the mark.
# As shipped, every bus leads to the emulators of 'sme-gateway simulate', on this PC.
# Times are in seconds. An address is 0-based, as on the wire; 'register: 40001' may stand in its place.
version: 1
plant: Mantova
timezone: Europe/Rome
# 'balance' conserves every element. Choose 'ecr' only where that printed procedure has been declared:
# at measured oxygen it reads a natural-gas stack's CO2 and humidity 13-25 % high.
method: balance

buses:
  # type is tcp, rtu, ascii, rtu_over_tcp or ascii_over_tcp.
  # A real serial port is /dev/serial/by-id/... on Linux and COM3 on Windows; 'sme-gateway scan' lists them.
  dcs: {type: tcp, host: 127.0.0.1, port: 5021, timeout: 1}  # PLACEHOLDER
  gc_line: {type: rtu, port: gc-line.pty, baud: 9600, parity: none, timeout: 1}  # PLACEHOLDER
  o2_line: {type: rtu, port: o2-line.pty, baud: 19200, parity: none, timeout: 1}  # PLACEHOLDER

devices:
  # The control system: weather and fuel flows. Its points are listed here, as it has no map of its own.
  # A fuel flow may be in kg/s, kg/h, t/h, Sm3/h or Nm3/h. Pressures of air and stack must be absolute.
  dcs:
    driver: generic
    bus: dcs
    id: 1  # PLACEHOLDER
    provenance: placeholder  # becomes 'site' once 'sme-gateway probe' agrees with the control room
    poll: 1
    max_age: 10  # a value older than this is never served as valid
    points:
      air_temperature: {table: holding, address: 0, type: float32, unit: degC}  # PLACEHOLDER
      air_humidity: {table: holding, address: 2, type: float32, unit: "%"}  # PLACEHOLDER
      air_pressure: {table: holding, address: 4, type: float32, unit: mbar}  # PLACEHOLDER
      gas_pressure: {table: holding, address: 6, type: float32, unit: barg}  # PLACEHOLDER
      gas_temperature: {table: holding, address: 8, type: float32, unit: degC}  # PLACEHOLDER
      tg1_gas_flow: {table: holding, address: 10, type: float32, unit: kg/s}  # PLACEHOLDER
      tg2_gas_flow: {table: holding, address: 12, type: float32, unit: kg/s}  # PLACEHOLDER

  # The natural-gas chromatograph, shared by all units. The driver's map is a placeholder. Replace it whole with
  # 'map: gc-map.yaml', or change single points with 'points: {ch4: {address: 100}}' and 'order: CDAB'.
  gc:
    driver: hgc303
    bus: gc_line
    id: 1  # PLACEHOLDER
    poll: 1
    cycle: 300  # an analysis is valid for three cycles, then held as estimated for 24 h

  # Dry oxygen after the sample coolers. The map is from memory of ABB's AO2000, which needs over 0.5 s between
  # requests and so cannot be polled every second. 'flush' is the time the sample line needs after a calibration.
  tg1_o2: {driver: o2_paramagnetic, bus: o2_line, id: 1, poll: 1.5, flush: 60}  # PLACEHOLDER
  tg2_o2: {driver: o2_paramagnetic, bus: o2_line, id: 2, poll: 1.5, flush: 60}  # PLACEHOLDER

# The SME reads each stack as its own unit id. An input is device.point, a chromatograph's name, or a number;
# whatever rests on a number is served as estimated.
stacks:
  TG1:  # 375 MW
    kind: natural_gas
    id: 1  # PLACEHOLDER
    reference_o2: 15
    residual_moisture: 0  # the % of water left by the sample cooler, up to 0.7
    inputs:
      gas: gc
      gas_flow: dcs.tg1_gas_flow
      o2_dry: tg1_o2.o2
      air_temperature: dcs.air_temperature
      air_humidity: dcs.air_humidity
      air_pressure: dcs.air_pressure
      gas_pressure: dcs.gas_pressure
      gas_temperature: dcs.gas_temperature
  TG2:  # 375 MW
    kind: natural_gas
    id: 2  # PLACEHOLDER
    reference_o2: 15
    inputs:
      gas: gc
      gas_flow: dcs.tg2_gas_flow
      o2_dry: tg2_o2.o2
      air_temperature: dcs.air_temperature
      air_humidity: dcs.air_humidity
      air_pressure: dcs.air_pressure
      gas_pressure: dcs.gas_pressure
      gas_temperature: dcs.gas_temperature

slave:
  listen:
    # For the SME, give this PC's address on the SME's network, and port 502.
    - {type: tcp, host: 127.0.0.1, port: 5020}  # PLACEHOLDER
    # - {type: rtu, port: COM4, baud: 9600, parity: none}
  # Modbus has no passwords, so list who may connect: addresses, or networks such as 127.0.0.0/24.
  allow: [127.0.0.1]  # PLACEHOLDER
  order: ABCD  # floats go high word first; CDAB for low word first
  # Code 20 for 'estimated' is confirmed. The others are from memory of DDG 3536: agree them with the SME's supplier.
  status_codes: {valid: 0, estimated: 20, fault: 10, invalid: 15, calibration: 40, no_data: 99}  # PLACEHOLDER
  # For an SME that expects scaled integers at addresses of its own:
  # maps:
  #   - id: 10
  #     stack: TG1
  #     registers:
  #       - {name: flow_dry_ref, address: 0, type: uint32}
  #       - {name: h2o, address: 2, type: int16, scale: 0.01}
  #       - {name: h2o_status, address: 3}

# Paths start at this file's folder. Allow 2 GB per stack and year.
archive:
  path: mantova.sqlite
  every: 5
  # keep_days: 3660  # left out, nothing is ever deleted

web: {host: 127.0.0.1, port: 8080}
