<?php
$metadata['urn:test:simplesamlphp'] = [
    'host' => '__DEFAULT__',
    'auth' => 'users',
    'privatekey' => 'sp.key',
    'certificate' => 'sp.cer',
    'sign.logout' => true,
    'assertion.encryption' => true,
    'nameid.encryption' => true,
];
