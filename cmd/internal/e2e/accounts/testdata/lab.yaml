base: dc=example,dc=org
people:
  ann: {name: Ann Archer, password: "{SHA}5en6G6MezRroT3XKqkdPOmY/BfQ=", groups: [inner], state: active}
  bob: {password: "{SHA}5en6G6MezRroT3XKqkdPOmY/BfQ=", groups: [barred]}
  dis: {password: "{SHA}5en6G6MezRroT3XKqkdPOmY/BfQ=", state: disabled}
  loc: {password: "{SHA}5en6G6MezRroT3XKqkdPOmY/BfQ=", state: locked}
  exp: {password: "{SHA}5en6G6MezRroT3XKqkdPOmY/BfQ=", state: expired}
  old: {password: "{SHA}5en6G6MezRroT3XKqkdPOmY/BfQ=", state: password-expired}
  new: {password: "{SHA}5en6G6MezRroT3XKqkdPOmY/BfQ=", state: must-change}
groups:
  inner: {groups: [middle]}
  middle: {groups: [outer]}
  outer: {groups: [inner]}
