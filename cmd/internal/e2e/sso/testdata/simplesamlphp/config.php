<?php
$config = [
    'baseurlpath' => '{{.URL}}/',
    'certdir' => '{{.Dir}}/',
    'tempdir' => '{{.Dir}}',
    'attributenamemapdir' => '/etc/simplesamlphp/attributemap/',
    'secretsalt' => 'only for tests',
    'timezone' => 'UTC',
    'logging.handler' => 'stderr',
    'showerrors' => true,
    'admin.checkforupdates' => false,
    'session.cookie.secure' => false,
    'session.phpsession.savepath' => '{{.Dir}}',
    'enable.saml20-idp' => true,
    'module.enable' => ['exampleauth' => true],
    'metadata.sources' => [
        ['type' => 'flatfile', 'directory' => '{{.Dir}}/simplesamlphp'],
        ['type' => 'xml', 'file' => '{{.Dir}}/idp.xml'],
        ['type' => 'xml', 'file' => '{{.Dir}}/pep.xml'],
    ],
];
