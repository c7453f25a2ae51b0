<?php
$config = [
    'pmibox' => [
        'saml:SP',
        'idp' => '{{.IdP}}',
        'privatekey' => 'sp.key',
        'certificate' => 'sp.cer',
        'redirect.sign' => true,
        'redirect.validate' => true,
        'nameid.encryption' => true,
    ],
    'users' => [
        'exampleauth:UserPass',
        'User1:secret' => ['uid' => ['User1']],
        'User4:secret' => ['uid' => ['User4']],
    ],
];
